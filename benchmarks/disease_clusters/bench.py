"""The joint model with area effects. `validate.speed` times the search."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import disease_clusters
from models.core.workflow.spec import Simulation


def _data(factor: int) -> Any:
    return disease_clusters.simulate(1, areas=281 * factor, cases=592 * factor, size=15).data


_OPTIONS = {"family": "area_effects", "max_share": 0.05, "scan_level": 1.0}


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {}, _OPTIONS)


def _plain(factor: int) -> dict[str, Any]:
    problem = disease_clusters.SPEC.prepare(_data(factor), **_OPTIONS)
    with pm.Model() as model:
        gamma = plain_variable(problem, "gamma", problem.design.sizes["found"])
        eta = (
            problem.offset
            + pt.concatenate([gamma, plain_variable(problem, "level", 1)])[
                problem.design["cluster"].to_numpy()[0]
            ]
        )
        eta += plain_variable(problem, "area_sd") * pm.Normal("areas", shape=len(problem.areas))
        pm.Poisson("count", pt.exp(eta), observed=problem.response.astype(int))
    return plain_figures(model, ["gamma", "area_sd"], draws=2000)


PARTS = Bench("disease_clusters", _case, _plain).parts
