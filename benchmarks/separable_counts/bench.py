from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import separable_counts
from models.core.workflow.spec import Simulation

_NAMES = ["level", "range", "duration", "local_sd"]


def _case(factor: int) -> Simulation:
    return separable_counts.simulate(1, visits=factor)


def _plain(factor: int) -> dict[str, Any]:
    made = _case(factor)
    problem = separable_counts.SPEC.prepare(made.data, **made.options)
    cell = problem.lattice.interpolation(problem.sites.points)[0][problem.sites.of_row, 0]
    lags = np.abs(problem.times[:, None] - problem.times)
    with pm.Model() as model:
        level, reach, duration, local_sd = (plain_variable(problem, name) for name in _NAMES)
        kept = (1 - pt.exp(-2 * problem.lattice.size / reach)) * (1 - pt.exp(-2 / duration))
        states = pm.MatrixNormal(
            "states",
            level * np.ones((10, 225)),
            rowcov=local_sd**2 / kept * pt.exp(-lags / duration),
            colcov=pt.exp(-problem.distances / reach),
        )
        rate = pt.exp(states)[problem.steps(problem.observed), cell]
        pm.Poisson("count", rate, observed=problem.response.astype(int))
    return plain_figures(model, _NAMES, tune=200, draws=400)


PARTS = Bench("separable_counts", _case, _plain).parts
