"""The default 2-D model as one would write it in PyMC alone, with the states sampled."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.advection_diffusion.equations import geometry, observed_field
from models.advection_diffusion.problem import TransportProblem
from models.core.elements.transport import mass_values

NAMES = ["velocity", "diffusion", "observation_sd", "process_sd", "process_range"]


def dense_arrays(problem: TransportProblem) -> dict[str, Any]:
    """The four matrices of which H is a combination, and what else a dense model needs."""
    mesh, shape, field = problem.mesh, geometry(problem), observed_field(problem)
    terms = [np.bincount(shape.slots.ravel(), shape.tensors[:, k].ravel()) for k in range(4)]
    assert (np.diff(field.matrix.indptr) == 1).all(), "observations must lie on nodes"
    return {
        "terms": np.array([mesh.pattern.dense(term) for term in terms]),
        "mass": mesh.pattern.dense(mass_values(mesh)) / problem.interval,
        "distances": shape.distances,
        "initial_correlation": shape.initial_correlation,
        "inward": shape.inward,
        "step": field.step,
        "node": field.matrix.indices,
        "value": problem.modelled,
    }


def plain_model(problem: TransportProblem) -> pm.Model:
    """Centred and vectorised over time, which suits data this precise better than a scan."""
    a = dense_arrays(problem)
    with pm.Model() as model:
        p = {k: getattr(pm, v.family)(k, **v.parameters) for k, v in problem.priors.items()}
        half = pt.tensordot(pt.concatenate([p["velocity"], p["diffusion"]]), a["terms"], 1) / 2
        propagator = pt.linalg.solve(a["mass"] - half, a["mass"] + half)
        inflow = p["inflow_sd"] * pt.maximum(a["inward"] @ p["velocity"], 0)
        variance = p["process_sd"] ** 2 + pt.outer(inflow, inflow)
        noise = variance * pt.exp(-a["distances"] / p["process_range"])

        level = pm.Flat("level", shape=(len(problem.times), len(a["mass"])))
        u = level - p["mean"]
        first = pm.MvNormal.dist(0, p["initial_sd"] ** 2 * a["initial_correlation"] + noise)
        pm.Potential("start", pm.logp(first, u[0]))
        pm.Potential("steps", pm.logp(pm.MvNormal.dist(0, noise), u[1:] - u[:-1] @ propagator.T))
        pm.Normal("value", level[a["step"], a["node"]], p["observation_sd"], observed=a["value"])
    return model
