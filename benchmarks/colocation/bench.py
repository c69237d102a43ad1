from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import colocation
from models.colocation.problem import FACTORS
from models.core.workflow.spec import Simulation

_SCALARS = [
    "mismatch_level",
    "cell_sd",
    "tail",
    "uncertainty_scale",
    "overpass_sd",
    "vertical_correlation",
]


def _case(tenths: int) -> Simulation:
    """Ten tenths are the chapter's 200 heights."""
    return Simulation(colocation.simulate(1, heights=20 * tenths).data, {})


def _plain(tenths: int) -> dict[str, Any]:
    problem = colocation.SPEC.prepare(_case(tenths).data)
    (order, linked), unit = problem.upwards, problem.scale
    rows, factors = (
        problem.observed.iloc[order],
        (problem.cell_table[k].factorize() for k in FACTORS),
    )
    cell, columns = (
        problem.cell_of(rows),
        np.hstack([linalg.helmert(len(v)).T[k] for k, v in factors]),
    )
    with pm.Model() as model:
        level, cell_sd, tail, kappa, overpass_sd, phi = (
            plain_variable(problem, k) for k in _SCALARS
        )
        cells = columns @ plain_variable(problem, "effect_raw", columns.shape[1])
        interactions = linalg.null_space(np.vstack([np.ones(len(columns)), columns.T]))
        cells += interactions @ pm.Normal("cells", 0, cell_sd, shape=interactions.shape[1])
        mismatch = pm.Deterministic("mismatch", level / unit * pt.exp(cells))
        counts = rows.groupby("site")["overpass"].nunique()
        passes = [pm.ZeroSumNormal(site, overpass_sd, shape=n) for site, n in counts.items()]
        passes = pt.exp(pt.concatenate(passes))
        variance = (
            kappa**2 * problem.stated(rows) / unit**2
            + (mismatch[cell] * passes[problem.overpass_of(rows)]) ** 2
        )
        bias = pm.Normal("bias", 0, 2, shape=len(problem.biases[1]))[problem.biases[0][cell]]
        u = (problem.differences[order] / unit - bias) / pt.sqrt(variance)
        scale = pt.sqrt(tail / (2 + tail) * (1 - phi**2 * linked))
        shocks = pm.StudentT.dist(
            2 + tail, phi * linked * pt.concatenate([np.zeros(1), u[:-1]]), sigma=scale
        )
        pm.Potential("satellite", pm.logp(shocks, u) - pt.log(variance) / 2)
    return plain_figures(model, [*_SCALARS, "mismatch"], tune=200, draws=200)


PARTS = Bench("colocation", _case, _plain, usual=10).parts
