from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import gammaln

from benchmarks.counts import plain_predictor, speed_parts, survey
from benchmarks.measuring import milliseconds
from benchmarks.speed import plain_figures, run_length
from data_prep import datasets
from models import zip_bivariate
from models.core.counts.shared_counts import shared_counts_logp

_NAMES = [
    "level",
    "coefficient",
    "smooth_sd",
    "group_sd",
    "zero_level",
    "zero_coefficient",
    "shared_level",
]


def padded_logp(counts: np.ndarray, log_rate: Any, p_zero: Any) -> Any:
    """Every row sums as many terms as the longest. Factorials are worked out beforehand."""
    shared = np.arange(counts.min(axis=1).max() + 1)
    total = shared * log_rate[:, 2:] - pt.exp(log_rate[:, 2:]) - gammaln(shared + 1)
    for j in range(2):
        z, eta, p = counts[:, j : j + 1] - shared, log_rate[:, j : j + 1], p_zero[:, j : j + 1]
        constant = np.where(z >= 0, -gammaln(np.abs(z) + 1), -1e30)
        positive = pt.log1p(-p) + z * eta - pt.exp(eta) + constant
        total += pt.switch(z == 0, pt.log(p + (1 - p) * pt.exp(-pt.exp(eta))), positive)
    return pt.logsumexp(total, axis=1)


def _against_padding(counts: np.ndarray) -> dict[str, float]:
    log_rate, p_zero = pt.matrix(shape=(len(counts), 3)), pt.matrix(shape=(len(counts), 3))
    rng = np.random.default_rng(0)
    point = (
        rng.normal(0, 0.5, (len(counts), 3)),
        rng.uniform(0.2, 0.8, (len(counts), 3)) * [1, 1, 0],
    )
    graphs = {
        "ms": shared_counts_logp(counts, pt.exp(log_rate), p_zero, np.inf),
        "padded_ms": padded_logp(counts, log_rate, p_zero),
    }
    times, values = {}, []
    for name, logp in graphs.items():
        outputs = [logp.sum(), *pt.grad(logp.sum(), [log_rate, p_zero])]
        function = pytensor.function([log_rate, p_zero], outputs, trust_input=True)
        times[name] = milliseconds(lambda function=function: function(*point))
        values.append(function(*point)[0])
    assert np.isclose(*values, rtol=1e-10), "the two densities differ"
    return times | {
        "largest_shared": counts.min(axis=1).max(),
        "ratio": times["padded_ms"] / times["ms"],
    }


def gradient() -> dict[str, Any]:
    paper = _against_padding(survey(zip_bivariate, 1)[0][["a", "b"]].to_numpy())
    suisun = _against_padding(
        datasets.load("suisun_fish")[["striped_bass", "yellowfin_goby"]].to_numpy()
    )
    targets = {
        "4x at the paper's size": paper["ratio"] >= 4,
        "25x on Suisun": suisun["ratio"] >= 25,
    }
    return {"paper": paper, "suisun": suisun, "targets": targets}


def _plain(factor: int) -> dict[str, Any]:
    data, options = survey(zip_bivariate, factor)
    problem = zip_bivariate.SPEC.prepare(data, **options)
    with pm.Model() as model:
        rates = [plain_predictor(problem, "", 2), plain_predictor(problem, "shared_", 1)]
        p_zero = pt.sigmoid(plain_predictor(problem, "zero_", 2))
        pm.Potential("counts", padded_logp(problem.response, pt.concatenate(rates, axis=1), p_zero))
    return plain_figures(model, _NAMES, **run_length(factor))


PARTS = {"gradient": gradient} | speed_parts("zip_bivariate", _plain)
