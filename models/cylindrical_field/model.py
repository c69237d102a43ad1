"""A hidden Potts field gives each site a class, and each class a law of direction and speed."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.ops.autoregression import TableRow
from models.core.ops.cylinder import Emissions, HiddenPotts
from models.core.ops.potts_kernels import pulls, swendsen_wang
from models.cylindrical_field.potts import COUPLINGS, SHIFT, corners
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import draw_vectors, in_disc, kernel_parameters

_DIMS: dict[str, Any] = dict.fromkeys(("direction_raw", "binding_raw"), ("regime", "axis"))
_DIMS |= {"shape": "regime", "scale": "regime", "coupling": None}
_PRIOR_SWEEPS = 20


def build(problem: VectorProblem) -> pm.Model:
    graph, classes, simplex = problem.graph, problem.classes, corners(problem.classes)
    site, signs, raw = (
        problem.site_of_row,
        problem.design["q"].to_numpy(),
        problem.design["raw"].to_numpy(),
    )
    # The mean over z weighs every labelling by this much more, per unit of coupling.
    surplus = SHIFT * graph.sites * (1 - 1 / classes) / 2 - len(graph.edges) / classes
    table = (problem.design["log_partition"].to_numpy() + surplus * COUPLINGS)[:, None]
    table, q, row, limit, rough, *field = data(
        table, signs, np.argsort(site), problem.calm_limit, raw[:, :2], simplex, *graph.rows
    )

    def z_logp(z: Any, coupling: Any) -> Any:
        """Less the sum over labels, which the vectors' density holds."""
        log_z = TableRow()(coupling / COUPLINGS[1], table)[0].sum()
        return -pt.sum(z**2 + np.log(2 * np.pi)) / 2 - log_z

    def draw_z(rng: np.random.Generator, coupling: Any) -> np.ndarray:
        labels = rng.integers(classes, size=graph.sites)
        swendsen_wang(labels, graph.edges, classes, float(coupling), _PRIOR_SWEEPS, rng)
        return rng.normal(np.sqrt(coupling) * simplex[labels].T @ graph.factor)

    def logp(value: Any, parameters: Any, z: Any, coupling: Any) -> Any:
        measured = pt.sqrt(pt.sum(value**2, axis=1))
        speed = pt.maximum(measured, limit)
        vectors = pt.concatenate([value.T / speed[None], pt.log(speed)[None]])[:, row]
        total = HiddenPotts()(z, pt.sqrt(coupling), Emissions()(parameters, q, vectors)[0], *field)[
            0
        ]
        return total - pt.sum(pt.log(speed) * (measured > 0))

    def draw(rng: np.random.Generator, parameters: Any, z: Any, coupling: Any) -> np.ndarray:
        pull = np.sqrt(coupling) * pulls(np.array(z, order="C"), simplex, *graph.rows)
        labels = rng.gumbel(pull).argmax(axis=0)[site]
        return draw_vectors(parameters[labels], signs[labels], rng)

    coords = {
        "observation": problem.observed.index,
        "regime": range(1, classes + 1),
        "axis": ["u", "v"],
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model
        p = {name: prior_variable(name, problem.priors[name], dims) for name, dims in _DIMS.items()}
        _report(p, rough)

        # Process model: z stands in for the labels, as `ops/potts_kernels.py` explains
        start = np.zeros((classes - 1, graph.sites))
        z = integrated("field_raw", z_logp, draw_z, [p["coupling"]], start, None, latent=True)

        # Data model
        inputs = [kernel_parameters(p, pt), z, p["coupling"]]
        integrated("vector", logp, draw, inputs, problem.response, ("observation", "axis"))
    return model


def _report(p: dict[str, Any], rough: Any) -> None:
    for name, source in (("concentration", "direction_raw"), ("dependence", "binding_raw")):
        pm.Deterministic(name, pt.sqrt(pt.sum(in_disc(p[source], pt) ** 2, axis=1)), dims="regime")
    # Headings are within half a turn of the pilot's, so that no interval is cut at north.
    own, near = (
        pt.rad2deg(pt.arctan2(v[:, 0], v[:, 1])) % 360 for v in (p["direction_raw"], rough)
    )
    pm.Deterministic("heading", near + (own - near + 180) % 360 - 180, dims="regime")
