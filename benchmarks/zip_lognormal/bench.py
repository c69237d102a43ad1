from typing import Any

import pymc as pm
import pytensor.tensor as pt

from benchmarks.counts import plain_predictor, speed_parts, survey
from benchmarks.speed import plain_figures, run_length
from models import zip_lognormal

_NAMES = [
    "level",
    "coefficient",
    "smooth_sd",
    "group_sd",
    "zero_level",
    "error_sd",
    "half_correlation",
]


def _plain(factor: int) -> dict[str, Any]:
    """With each row's two errors sampled, non-centred."""
    data, options = survey(zip_lognormal, factor)
    problem = zip_lognormal.SPEC.prepare(data, **options)
    with pm.Model() as model:
        sd = pm.LogNormal("error_sd", shape=2, **problem.priors["error_sd"].parameters)
        rho, z = 2 * pm.Beta("half_correlation", 2, 2) - 1, pm.Normal("z", shape=(2, len(data)))
        errors = sd * pt.stack([z[0], rho * z[0] + pt.sqrt(1 - rho**2) * z[1]], axis=1)
        psi, rate = (
            pt.sigmoid(-plain_predictor(problem, "zero_", 2)),
            pt.exp(plain_predictor(problem, "", 2) + errors),
        )
        pm.ZeroInflatedPoisson("counts", psi, rate, observed=problem.response.astype(int))
    return plain_figures(model, _NAMES, **run_length(factor))


PARTS = speed_parts("zip_lognormal", _plain)
