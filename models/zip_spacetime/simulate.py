"""Counts on a lattice of cells. The publication has no simulation; this mimics its tornadoes."""

import numpy as np
import pandas as pd
from scipy.special import expit

from models.core.workflow.spec import Simulation

_LEVEL, _TREND = np.array([0.0, -0.7, -2.0]), np.array([0.03, -0.02, 0.0])
_INDEX_SLOPES = np.array([[-0.3, 0.0, 0.2], [-0.2, 0.0, -0.3], [0.0, 0.0, 0.0]])
_NOISE_SD = np.array([[0.6, 0.7, 0.8], [0.7, 0.9, 0.9], [0.6, 0.6, 0.6]])
_ZERO_LEVEL = np.array([-0.3, 0.3])
_ZERO_SLOPE = np.array([-0.5, -0.3])
_CELL_SD = np.array([1.0, 0.8])


def simulate(
    seed: int | None = None,
    *,
    columns: int = 18,
    rows: int = 12,
    times: int = 30,
    year_sd: float = 0.2,
) -> Simulation:
    """Rates peak near the middle of the map, and the first kind's trend steepens westward."""
    rng = np.random.default_rng(seed)
    x, y = (axis.ravel() for axis in np.meshgrid(50.0 * np.arange(columns), 50.0 * np.arange(rows)))
    east, north = x / x.max() - 0.5, y / y.max() - 0.5
    hill = np.exp(-(east**2 + north**2) / 0.15)
    mean = _LEVEL + np.outer(hill - hill.mean(), [1.6, 2.0, 1.2])
    trend = _TREND + np.outer(east, [-0.04, 0.0, 0.0])
    years, index = np.arange(times), rng.normal(0, 0.7, times)
    regime = np.digitize(index, np.quantile(index, [1 / 3, 2 / 3]), right=True)

    eta = mean + (years - years.mean())[:, None, None] * trend
    eta += (_INDEX_SLOPES.T[regime] * (index - index.mean())[:, None])[:, None]
    eta += rng.spawn(1)[0].normal(0, year_sd, (times, 1, 3))
    z = rng.poisson(np.exp(rng.normal(eta, _NOISE_SD.T[regime][:, None])))
    population = rng.lognormal(10, 1.2, len(x)).round()
    crowding = np.log1p(population) - np.log1p(population).mean()
    p_zero = expit(rng.normal(_ZERO_LEVEL + np.outer(crowding, _ZERO_SLOPE), _CELL_SD))
    counts = z[..., :2] * (rng.random((times, len(x), 2)) >= p_zero) + z[..., 2:]

    cells = pd.DataFrame({"x": x, "y": y, "population": population})
    table = pd.DataFrame({"time": 1971 + years, "index": index}).merge(cells, how="cross")
    table[["count1", "count2"]] = counts.reshape(-1, 2)
    truth = {
        "level": _LEVEL,
        "trend": _TREND,
        "noise_sd": _NOISE_SD,
        "year_sd": np.full(3, year_sd),
        "zero_level": _ZERO_LEVEL,
        "zero_coefficient": _ZERO_SLOPE[:, None],
        "cell_sd": _CELL_SD,
        "surfaces": pd.concat({"mean": pd.DataFrame(mean), "trend": pd.DataFrame(trend)}, axis=1),
    }
    return Simulation(table, truth)


def example() -> Simulation:
    simulation = simulate(0, columns=4, rows=4, times=9)
    return Simulation(simulation.data, simulation.truth, {"knots": 5})
