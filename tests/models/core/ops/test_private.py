"""Without the private parts of Numba and nutpie, sampling warns and goes on."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

PROGRAM = """
import importlib, json, sys, types, warnings
import numpy as np, nutpie, pymc as pm, pytensor.link.numba.dispatch

def hide(name, part):
    # The library goes on using the real module, and whoever asks from now on gets this copy.
    real = importlib.import_module(name)
    sys.modules[name] = copy = types.ModuleType(name)
    vars(copy).update({key: value for key, value in vars(real).items() if key != part})

pytensor.function([x := pytensor.tensor.vector()], x.sum(), mode="NUMBA")([1.0])
for hidden in sys.argv[1:]:
    hide(*hidden.rsplit(".", 1))

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from models.core.contract.options import Sampling
    from models.core.ops.table import TableRow
    from models.core.sampling.coordinates import Coordinates
    from models.core.sampling.density import Density
    from models.core.sampling.sampler import run_nuts
    from models.core.ops import simd

    with pm.Model() as model:
        at = pm.Flat("at")
        pm.Potential("normal", TableRow.of(at, -((np.arange(21.0) - 9) ** 2)[:, None] / 2).value)
    start, sampling = Coordinates(np.array([8.0])), Sampling(draws=1000, chains=2, extend=False)
    points = run_nuts(Density(model), start, sampling, 1, lambda _: False, False).points

    source, target = np.arange(64.0).reshape(8, 8), np.zeros((8, 8))
    simd.transpose(source, target, 8, 8)
    assert (target == source.T).all()
    combine = __import__("numba").njit(lambda *x: simd.combine_narrow(x))
    combine(target, 0, source, np.array([1, 3]), np.array([2.0, -1.0]), 0, 2, 0)
    assert (target[0] == 2 * source[1] - source[3]).all()
    rows = np.arange(5.0 * simd.WIDE).reshape(5, -1)
    expected = rows[4] - rows[2] * rows[0] - rows[3] * rows[1]
    __import__("numba").njit(lambda *x: simd.subtract_products(x))(rows, 2, 0, 2)
    assert (rows[4] == expected).all()
said = {str(w.message) for w in caught if "lacks a part" in str(w.message)}
print(json.dumps([points.mean(), points.std(), sorted(said)]))
"""
PARTS = {
    "nutpie": ["nutpie._lib.LogpFunc"],
    "numba": [
        "numba.core.callconv.CPUCallConv",
        "numba.core.codegen.JITCodeLibrary",
        "numba.core.caching.IndexDataCacheFile",
        "numba.core.options.DefaultOptions",
        "numba.core.cgutils.alloca_once_value",
    ],
}


@pytest.mark.parametrize("library", PARTS)
def test_sampling_takes_the_public_route_with_a_warning(library, tmp_path):
    empty = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    command = [sys.executable, "-c", PROGRAM, *PARTS[library]]
    mean, sd, said = json.loads(subprocess.check_output(command, env=os.environ | empty))
    np.testing.assert_allclose([mean, sd], [9, 1], atol=0.15)
    assert len(said) == len(PARTS[library])
    for part in PARTS[library]:
        assert any(library in sentence and part.split(".")[-1] in sentence for sentence in said)
