"""satellite - ground has a bias, and variance scale^2 (stated variances) + mismatch^2."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.colocation.problem import FACTORS, PairProblem
from models.core.distributions.errors import log_constant
from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.robust import ProfileDifferences

_DIMS = {"bias": "site_and_zone", "effect_raw": "level"}
_MOST_INFORMATION = 30.0  # about a cell or an overpass, which is confounded with the others


def build(problem: PairProblem) -> pm.Model:
    rows, cells, unit = problem.observed, problem.cell_table, problem.scale
    cell, overpass = problem.cell_of(rows), problem.overpass_of(rows)
    dummies = [np.eye(cells[k].nunique())[cells[k].factorize()[0]] for k in FACTORS]
    columns = np.hstack([d - d.mean(axis=0) for d in dummies])
    coords = {
        "observation": rows.index,
        "level": range(columns.shape[1]),
        "site_and_zone": problem.biases[1],
    }
    coords["cell"] = [f"{site}, {length:g}, {zone}" for site, length, zone in cells.to_numpy()]

    def pooled(name: str, index: np.ndarray) -> Any:
        known = np.minimum(np.bincount(index) / 4, _MOST_INFORMATION)
        effects = pooled_normal(
            name, p[f"{name}_sd"], 0 * np.bincount(index), overlapping=False, information=known
        )
        return effects - effects.mean()

    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model: log mismatch = station + smoothing + zone + cell + overpass
        p = {
            name: prior_variable(name, prior, _DIMS.get(name))
            for name, prior in problem.priors.items()
        }
        mismatch = p["mismatch_level"] * pt.exp(
            data(columns)[0] @ p["effect_raw"] + pooled("cell", cell)
        )
        pm.Deterministic("mismatch", mismatch, dims="cell")
        nu = pm.Deterministic("nu", 2 + p["tail"])

        # Data model, in runs of rows that share a cell and an overpass
        order, _ = problem.upwards
        starts = np.flatnonzero(
            np.diff(cell[order], prepend=-1) | np.diff(overpass[order], prepend=0)
        )
        first = order[starts]
        of_cell, of_bias, of_overpass, scale = data(
            cell[first], problem.biases[0][cell[first]], overpass[first], unit
        )
        variance = (mismatch[of_cell] / scale) ** 2
        if "overpass_sd" in p:
            effects = pm.Deterministic("overpass_effect_raw", pooled("overpass", overpass))
            variance *= pt.exp(2 * effects)[of_overpass]
        optional = [
            p.get(name, np.float64(0)) for name in ("uncertainty_scale", "vertical_correlation")
        ]
        inputs = [p["bias"][of_bias] / scale, variance, pt.stack([*optional, nu])]
        _observe(problem, inputs, np.append(starts, len(order)))
    return model


def _observe(problem: PairProblem, inputs: list[Any], edges: np.ndarray) -> None:
    (order, linked), unit, ground = (
        problem.upwards,
        problem.scale,
        problem.observed["ground"].to_numpy(),
    )
    stated = problem.stated(problem.observed)[order] / unit**2
    ranks, below, scale, count, links = data(order, ground, unit, len(order), linked.sum())

    def logp(value: Any, bias: Any, mismatch: Any, numbers: Any) -> Any:
        fixed, phi, nu = data(stated, np.append(linked, 0.0), edges), numbers[1], numbers[2]
        total = ProfileDifferences()(
            bias, mismatch, numbers, (value - below)[ranks] / scale, *fixed
        )[0]
        each = (
            log_constant("student", nu, pt, pt.gammaln) + pt.log(nu / (nu - 2)) / 2 - pt.log(scale)
        )
        return total + count * each - links * pt.log1p(-(phi**2)) / 2

    def draw(rng: np.random.Generator, bias: Any, mismatch: Any, numbers: Any) -> np.ndarray:
        (kappa, phi, nu), runs, drawn = numbers, np.diff(edges), ground.copy()
        u = rng.standard_t(nu, len(order)) * np.sqrt(1 - 2 / nu)
        for i in np.flatnonzero(linked):
            u[i] = phi * u[i - 1] + np.sqrt(1 - phi**2) * u[i]
        drawn[order] += unit * (
            bias.repeat(runs) + u * np.sqrt(kappa**2 * stated + mismatch.repeat(runs))
        )
        return drawn

    integrated("satellite", logp, draw, inputs, problem.response)
