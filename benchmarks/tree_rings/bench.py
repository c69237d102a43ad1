from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial.distance import cdist

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import tree_rings
from models.core.workflow.spec import Simulation
from models.tree_rings.equations import station_correlation
from models.tree_rings.problem import POOLED

_NAMES = ["field_sd", "noise_sd", "range", "persistence", *POOLED]


def _data(tenths: int) -> Any:
    """Ten tenths are the thesis's 94 sites and 881 years."""
    years, instrumental = round(88.1 * tenths), 121 if tenths >= 10 else 30
    return tree_rings.simulate(
        1, sites=34, stations=60, years=years, instrumental=instrumental
    ).data


def _case(tenths: int) -> Simulation:
    return Simulation(_data(tenths), {}, {"holdout": "none"})


def _plain(tenths: int) -> dict[str, Any]:
    """The same model, with the field and the shared signals sampled, centred in time."""
    problem = tree_rings.SPEC.prepare(_data(tenths), holdout="none")
    series, kin, count = problem.series, problem.kin.to_numpy(), len(problem.chronologies)
    ring, step, column = problem.is_ring, series.step, series.of_row
    matrix = np.zeros(problem.weights.shape)
    matrix[step, column] = problem.modelled
    follows = (step > 0) * problem.weights[step - 1, column]
    with pm.Model() as model:
        p = {
            name: plain_variable(problem, name)
            for name in (*_NAMES, "level", "station_sd", "shared_persistence")
        }

        def paths(name: str, link: Any, size: int) -> Any:
            rho = link[None] + pt.zeros((size, 1))
            return pm.AR(
                name,
                rho,
                sigma=pt.sqrt(1 - link**2),
                init_dist=pm.Normal.dist(),
                ar_order=1,
                shape=(size, len(matrix)),
            ).T

        spreads = [
            plain_variable(problem, f"{name}_spread", 5)[:, None]
            for name in ("chronology", "species")
        ]
        effect = (
            spreads[0] * pm.Normal("own", shape=(5, count))
            + spreads[1] * pm.Normal("kin", shape=(5, kin.shape[1])) @ kin.T
        )
        effect = (problem.spread_units[:, None] * (effect - effect.mean(axis=1, keepdims=True)))[
            :, column[ring]
        ]
        root = pt.linalg.cholesky(pt.exp(-cdist(series.points, series.points) / p["range"]))
        field = (p["field_sd"] * paths("z", p["persistence"], len(series.points)) @ root.T)[
            step, series.site[column]
        ]
        shared = paths("shared", p["shared_persistence"], 1 + kin.shape[1])
        by_species = (shared[:, 1:] * plain_variable(problem, "species_sd", kin.shape[1]) @ kin.T)[
            step[ring], column[ring]
        ]

        centre, carried = (
            p["intercept"] + effect[0],
            pt.sigmoid(pm.math.logit(p["ring_persistence"]) + effect[3]),
        )
        mean = (
            centre
            + carried * follows[ring] * (matrix[step - 1, column][ring] - centre)
            + by_species
        )
        mean += (p["slope"] + effect[1]) * field[ring] + p["shared_sd"] * pt.exp(
            effect[4]
        ) * shared[step[ring], 0]
        pm.Normal("rings", mean, p["ring_sd"] * pt.exp(effect[2]), observed=problem.ring_values)
        surface = station_correlation(problem).root(problem.stations.points)
        normals = p["level"] + p["station_sd"] * surface @ pm.Normal("station", shape=len(surface))
        pm.Normal(
            "climate",
            normals[problem.stations.of_row] + field[~ring],
            p["noise_sd"],
            observed=problem.climate_values,
        )
    return plain_figures(model, _NAMES, draws=150, tune=150, maxdepth=8)


_BENCH = Bench("tree_rings", _case, _plain, usual=10)


def sampling() -> dict[str, Any]:
    figures = _BENCH.sampling()
    ours = figures["ours"]
    targets = {
        "converged in 10 minutes": ours["converged"] and ours["sample_seconds"] < 600,
        "2 GB": ours["peak_gb"] < 2,
        "5x plain PyMC": figures.get("ratio", 0) >= 5,
    }
    return figures | {"targets": targets}


PARTS = _BENCH.parts | {"sampling": sampling}
