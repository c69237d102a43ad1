from typing import Any

import pymc as pm
import pytensor.tensor as pt
from scipy.spatial.distance import cdist

from benchmarks.speed import Bench, plain_figures, plain_variable, run_length
from models import kriging
from models.core.workflow.spec import Simulation

_NAMES = ["level", "field_sd", "noise_sd", "range"]


def _data(factor: int) -> Any:
    """The thesis's 100 sites, once or at ten times."""
    return kriging.simulate(1, times=factor).data


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {})


def _plain(factor: int) -> dict[str, Any]:
    """Integrated out by hand in space; with time, the field is sampled, non-centred."""
    problem = kriging.SPEC.prepare(_data(factor))
    points, values = problem.sites.points, problem.modelled.reshape(factor, -1)
    with pm.Model() as model:
        level, sd, noise_sd, reach = (plain_variable(problem, name) for name in _NAMES)
        covariance = sd**2 * pt.exp(-cdist(points, points) / reach)
        if factor == 1:
            pm.MvNormal(
                "value", level, covariance + noise_sd**2 * pt.eye(len(points)), observed=values[0]
            )
        else:
            in_time = pt.exp(
                -cdist(*2 * [problem.times[:, None]]) / plain_variable(problem, "time_range")
            )
            field = (
                pt.linalg.cholesky(in_time)
                @ pm.Normal("z", shape=values.shape)
                @ pt.linalg.cholesky(covariance).T
            )
            pm.Normal("value", level + field, noise_sd, observed=values)
    return plain_figures(model, _NAMES, **run_length(factor))


PARTS = Bench("kriging", _case, _plain).parts
