"""A survey of a species that likes middling depths, over a Matern field or a lattice of areas."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_SIDE, _LEVEL, _SLOPE, _FIELD_SD, _RANGE = 100.0, 0.8, 0.5, 0.8, 30.0
_CHANGE_SD, _TIME_RANGE, _WAVES = 0.5, 2.0, 2000
_OWN = {
    "gaussian": {"noise_sd": 0.5},
    "negative_binomial": {"alpha": 3.0},
    "zero_inflated": {"p_zero": 0.25},
    "gamma": {"shape": 2.0},
    "tweedie": {"phi": 1.5, "power": 1.5},
    "delta_gamma": {"shape": 2.0},
}


def simulate(
    seed: int | None = None, *, rows: int = 600, times: int = 1, family: str = "negative_binomial"
) -> Simulation:
    """`rows` at each of the `times`, at new places each time."""
    rng = np.random.default_rng(seed)
    points = _SIDE * rng.random((rows * times, 2))
    table = pd.DataFrame(points, columns=["x", "y"]).assign(depth=rng.normal(size=len(points)))
    field = _FIELD_SD * _matern(points, rng)
    truth = {"intercept": _LEVEL, "coefficient": [_SLOPE], "field_sd": _FIELD_SD, "range": _RANGE}
    if times > 1:
        link, changing = np.exp(-1 / _TIME_RANGE), _matern(points, rng)
        for t in range(times):
            field[t * rows : (t + 1) * rows] += _CHANGE_SD * changing[t * rows : (t + 1) * rows]
            changing = link * changing + np.sqrt(1 - link**2) * _matern(points, rng)
        table["time"] = np.repeat(np.arange(times), rows)
        truth |= {"change_sd": _CHANGE_SD, "time_range": _TIME_RANGE}
    table["value"] = observe(_LEVEL + _SLOPE * table["depth"].to_numpy() + field, family, rng)
    options = {"formula": "value ~ depth", "family": family}
    return Simulation(table, truth | _OWN.get(family, {}), options)


def lattice_of_areas(side: int, seed: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cases in `side` x `side` areas, and the pairs of neighbours."""
    rng, index = np.random.default_rng(seed), np.arange(side**2).reshape(side, side)
    points = _SIDE * np.indices(index.shape).reshape(2, -1).T / side
    risk = 0.4 * _matern(points, rng) + rng.normal(0, 0.15, side**2)
    table = pd.DataFrame({"site": index.ravel(), "exposure": rng.gamma(3, 5, side**2)})
    table["value"] = rng.poisson(table["exposure"] * np.exp(risk))
    ends = {"from": (index[:-1], index[:, :-1]), "to": (index[1:], index[:, 1:])}
    return table, pd.DataFrame({name: np.append(*own) for name, own in ends.items()})


def observe(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    own, mean = _OWN.get(family, {}), np.exp(eta)
    if family == "gaussian":
        return rng.normal(eta, own["noise_sd"])
    if family == "binomial":
        return rng.binomial(1, special.expit(eta))
    if family in ("gamma", "delta_gamma"):
        present = rng.random(len(eta)) < (special.expit(eta) if family == "delta_gamma" else 1)
        return present * rng.gamma(own["shape"], mean / own["shape"])
    if family == "tweedie":  # at a power of 1.5 the clumps are exponential
        clumps = rng.poisson(2 * np.sqrt(mean) / own["phi"])
        return rng.gamma(clumps, own["phi"] * np.sqrt(mean) / 2)
    if family == "negative_binomial":
        return rng.negative_binomial(own["alpha"], own["alpha"] / (own["alpha"] + mean))
    return rng.poisson(mean) * (rng.random(len(eta)) >= own.get("p_zero", 0))


def _matern(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of variance one and smoothness one: exactly for few points, and else as a sum of waves."""
    kappa = np.sqrt(8) / _RANGE
    if len(points) <= 1000:
        scaled = np.maximum(kappa * cdist(points, points), 1e-9)
        root = np.linalg.cholesky(scaled * special.k1(scaled) + 1e-8 * np.eye(len(points)))
        return root @ rng.normal(size=len(points))
    waves = kappa * rng.normal(size=(_WAVES, 2)) / np.sqrt(rng.chisquare(2, (_WAVES, 1)))
    phases = rng.uniform(0, 2 * np.pi, _WAVES)
    total = sum(np.cos(points @ wave + phase) for wave, phase in zip(waves, phases, strict=True))
    return np.sqrt(2 / _WAVES) * total


def example() -> Simulation:
    made = simulate(0, rows=25, times=3)
    return Simulation(made.data, made.truth, made.options | {"nodes": 24})
