"""satellite - ground has a bias, and variance scale^2 (stated variances) + mismatch^2."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from models.colocation.problem import FACTORS, PairProblem
from models.core.distributions.errors import log_constant
from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.robust import ProfileDifferences

_DIMS = {"bias": "site_and_zone", "effect_raw": "level"}


def _contrasts(factor: Any) -> np.ndarray:
    level, levels = factor.factorize()
    return linalg.helmert(len(levels)).T[level]


def build(problem: PairProblem) -> pm.Model:
    rows, cells, unit = problem.observed, problem.cell_table, problem.scale
    cell, overpass = problem.cell_of(rows), problem.overpass_of(rows)
    columns = np.hstack([_contrasts(cells[name]) for name in FACTORS])
    # Cells' own effects are orthogonal to the main ones, and overpasses' to the stations'.
    interactions = linalg.null_space(np.vstack([np.ones(len(cells)), columns.T]))
    coords = {
        "observation": rows.index,
        "level": range(columns.shape[1]),
        "site_and_zone": problem.biases[1],
    }
    coords["cell"] = [f"{site}, {length:g}, {zone}" for site, length, zone in cells.to_numpy()]

    def pooled(name: str, pairs: np.ndarray) -> Any:
        sd, block = p[f"{name}_sd"], np.zeros(len(pairs), int)
        return pooled_normal(name, sd, block, overlapping=False, information=pairs / 4)

    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model: log mismatch = station + smoothing + zone + cell + overpass
        p = {
            name: prior_variable(name, prior, _DIMS.get(name))
            for name, prior in problem.priors.items()
        }
        log_ratio = pt.zeros(len(cells))
        if "effect_raw" in p:
            log_ratio += data(columns)[0] @ p["effect_raw"]
        if "cell_sd" in p:
            log_ratio += data(interactions)[0] @ pooled("cell", np.bincount(cell) @ interactions**2)
        mismatch = p["mismatch_level"] * pt.exp(log_ratio)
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
            station = rows.groupby("overpass")["site"].min().factorize()[0]
            members, sizes = data(np.eye(station.max() + 1)[station], np.bincount(station))
            effects = pooled("overpass", np.bincount(overpass))
            effects -= members @ (effects @ members / sizes)
            pm.Deterministic("overpass_effect_raw", effects)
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
