"""The joint model with area effects. `validate.speed` times the search."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from benchmarks.measuring import fit_figures, plain_figures, plain_variable, two_sizes
from models import disease_clusters


def _data(factor: int) -> Any:
    return disease_clusters.simulate(1, areas=281 * factor, cases=592 * factor, size=15).data


_OPTIONS = {"family": "area_effects", "max_share": 0.05}


def _ours(factor: int) -> dict[str, Any]:
    return fit_figures(disease_clusters.fit(_data(factor), seed=1, progress=False, **_OPTIONS))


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


PARTS = two_sizes(_ours, _plain)
