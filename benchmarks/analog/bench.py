from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import analog
from models.analog.kernels import FLOOR, location
from models.core.workflow.spec import Simulation

_NAMES = ["process_sd", "bandwidth"]


def _case(factor: int) -> Simulation:
    return analog.simulate(1, sites=1067 * factor)


def _plain(factor: int) -> dict[str, Any]:
    """Every lag and number of analogs in one array, with the correction read from a table."""
    made = _case(factor)
    problem = analog.SPEC.prepare(made.data, **made.options)
    (nearest, excess), design = problem.rankings, problem.design
    grid = 0.05 + 0.01 * np.arange(1001)
    with pm.Model() as model:
        sd, bandwidth = (plain_variable(problem, name) for name in _NAMES)
        start = design["start"].to_numpy()
        beta = pm.HalfFlat("beta", shape=start.shape, initval=start)
        weights = pt.exp(-excess / bandwidth)[..., None]
        mean = pt.cumsum(weights * beta[nearest], axis=1) / pt.cumsum(weights, axis=1) / sd
        mean = pt.sqrt(mean**2 + FLOOR**2)
        place = pt.minimum((mean - 0.05) / 0.01, 999.0)
        left, bias = place.astype("int64"), pt.as_tensor(grid - location(grid))
        z = mean - bias[left] - (place - left) * (bias[left + 1] - bias[left])
        terms = -((beta / sd - z) ** 2) / 2 - pt.log(pt.erfc(-z / np.sqrt(2))) - pt.log(sd)
        pm.Potential("analogs", pt.logsumexp(terms.sum(axis=(2, 3))))
        rates = beta @ design["patterns"].to_numpy() + design["offset"].to_numpy()
        pm.Poisson("count", rates, observed=problem.by_step_and_site(problem.response).astype(int))
    return plain_figures(model, _NAMES, tune=100, draws=100)


PARTS = Bench("analog", _case, _plain).parts
