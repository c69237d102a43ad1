"""A tape gives what PyTensor gives, away from the point at which it was recorded."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile import Mode

from models.core.ops.table import TableRow
from models.core.sampling.density import Density
from models.core.tape.tape import Call
from models.core.tape.tracing import evaluate, record

REPEATS = np.array([3, 0, 3, 3, 11])
LONG = np.random.default_rng(0).normal(size=(2000, 12))
GRAPHS = {
    "arithmetic": lambda x: (x[0] - x[1:] / x[2]) * -x[1:] + x[3] ** 2 + pt.exp(x[1:]) ** x[4],
    "functions": lambda x: pt.stack(
        [f(x**2 + 0.1) for f in (pt.log, pt.log1p, pt.sqrt, pt.gammaln, pt.expm1, pt.reciprocal)]
    ),
    "links": lambda x: pt.sigmoid(40 * x) + pt.softplus(800 * x) + pt.log1mexp(-(x**2)),
    "choices": lambda x: pt.switch((x > 0) & ~(x >= 1) | (x <= -1), x, pt.maximum(x, -x[0])),
    "least": lambda x: pt.minimum(x, x[::-1]) * pt.all(x < 9) + pt.isinf(1 / (x - x)),
    "reversed": lambda x: x[::-1][:6] * x[::2],
    "broadcast": lambda x: x[:3, None] * x[None, 3:] + pt.alloc(x[0], 3, 9),
    "sums": lambda x: x.reshape((2, 3, 2)).sum(axis=(0, 2))[:, None] * x.reshape((3, 4)).mean(0),
    "repeated indices": lambda x: pt.zeros(12)[REPEATS].inc(x[REPEATS] ** 2) + x,
    "set": lambda x: x.reshape((3, 4))[1:, ::2].set(x[0] * x[1]).T,
    "joined": lambda x: pt.concatenate([x[:4], np.arange(3), pt.stack([x[5], 2.0]), x[:0]]) ** 2,
    "small product": lambda x: x.reshape((3, 4)) @ x.reshape((3, 4)).T,
    "stacked product": lambda x: x.reshape((2, 3, 2)) @ x[:4].reshape((2, 2, 1)),
    "long": lambda x: pt.sigmoid(LONG @ x) + pt.log1p(pt.exp(LONG @ x)) + pt.softplus(LONG @ x),
    "no instruction": lambda x: pt.cumsum(pt.arctan(x)) + x[pt.argmax(x)] + pt.logaddexp(x, 1),
    "factorisation": lambda x: pt.linalg.cholesky(pt.diag(1 + x[:3] ** 2) + 0.1 * x[3] ** 2),
    "kernel": lambda x: TableRow.of(9 + x[0], np.arange(42.0).reshape(21, 2) ** 1.5).value,
}


@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradients_are_pytensors(name):
    x, rng = pt.vector("x", shape=(12,)), np.random.default_rng(1)
    y = GRAPHS[name](x)
    outputs = [y, pt.grad(pt.sin(y).sum(), x)]
    tape = record(x, rng.normal(size=12), outputs)
    function = pytensor.function([x], outputs, mode=Mode("py", "fast_compile"))
    for point in rng.normal(size=(3, 12)):
        with np.errstate(all="ignore"):
            expected = function(point)
        for ours, theirs in zip(tape(point), expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)


def test_what_depends_on_data_alone_is_worked_out_once():
    x, data = pt.vector("x", shape=(3,)), pytensor.shared(np.array([3.0, 1.0, 2.0]))
    tape = record(x, np.zeros(3), [x * pt.sort(data)])
    assert not any(isinstance(step, Call) for step in tape.steps)
    assert tape(np.ones(3))[0].tolist() == evaluate([pt.sort(data)])[0].tolist() == [1, 2, 3]


def test_a_failed_check_or_factorisation_gives_no_density():
    x = pt.vector("x", shape=(1,))
    checked = CheckParameterValue("positive")(x[0], x[0] > 0)
    tape = record(x, np.ones(1), [checked, pt.linalg.cholesky(x[:, None])])
    checked, root = tape(-np.ones(1))
    assert checked == -np.inf and np.isnan(root).all()
    assert tape(np.array([4.0])) == [4, 2]


def test_the_branch_not_taken_leaves_the_gradient_finite():
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        pm.Potential("root", pt.switch(x > 0, 3 * pt.sqrt(x), -x).sum())
    assert Density(model)(np.array([4.0, -1.0]))[1].tolist() == [0.75, -1]


def test_threads_do_not_share_their_work():
    x, points = pt.vector("x", shape=(12,)), np.random.default_rng(2).normal(size=(400, 12))
    tape = record(x, points[0], [GRAPHS["long"](x).sum()])
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(tape, points)) == list(map(tape, points))
