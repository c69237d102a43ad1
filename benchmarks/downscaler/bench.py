from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial.distance import cdist

from benchmarks.speed import Bench, plain_figures, plain_variable, run_length
from models import downscaler
from models.core.workflow.spec import Simulation

_NAMES = ["level", "gamma", "basis_sd", "basis_range", "field_sd", "range", "noise_sd"]


def _data(factor: int) -> Any:
    """The chapter's size. Hours with a gap are dropped, so that the plain model is one MvNormal."""
    data = downscaler.simulate(1, times=4000 * factor).data
    whole = data[data["value"].notna().groupby(data["time"]).transform("all")]
    return whole[: 11 * 2160 * factor]


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {}, {"basis_size": 2})


def _plain(factor: int) -> dict[str, Any]:
    """With the coefficient fields sampled, centred as suits so many times."""
    problem = downscaler.SPEC.prepare(_data(factor), basis_size=2)
    distance, values = cdist(*2 * [problem.sites.points]), problem.modelled.reshape(-1, 11)
    output = problem.own_columns(problem.observed)[:, 0].reshape(values.shape)
    with pm.Model() as model:
        shapes = {
            "basis_sd": (3,),
            "basis_range": (3,),
            "noise_sd": (2,),
            "basis_coefficient": (2,),
        }
        p = {
            name: plain_variable(problem, name, *shapes.get(name, ()))
            for name in (*_NAMES, "basis_coefficient")
        }
        centres = [p["level"], *(p["basis_coefficient"][k] for k in range(2))]
        fields = [
            pm.MvNormal(
                f"beta_{k}",
                centres[k] + np.zeros(11),
                p["basis_sd"][k] ** 2 * pt.exp(-distance / p["basis_range"][k]),
            )
            for k in range(3)
        ]
        mean = p["gamma"] * output + problem.design["basis"].to_numpy() @ pt.stack(fields)
        covariance = p["field_sd"] ** 2 * pt.exp(-distance / p["range"]) + pt.diag(
            p["noise_sd"][problem.series.kind] ** 2
        )
        whiten = pt.linalg.inv(root := pt.linalg.cholesky(covariance))
        squares = pt.sum(((values - mean) @ whiten.T) ** 2)
        pm.Potential("value", -squares / 2 - len(values) * pt.log(pt.diag(root)).sum())
    return plain_figures(model, _NAMES, **run_length(factor))


PARTS = Bench("downscaler", _case, _plain).parts
