"""The spatial design of Yin (2019, section 3.1), and its like in time."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_LEVEL, _FIELD_SD, _NOISE_SD, _RANGE, _TIME_RANGE = 0.0, 1.0, 0.3, 4.0, 2.0
_LASTING_RANGE, _STATION_SHARE = 8.0, 0.3


def simulate(
    seed: int | None = None, *, sites: int = 100, times: int = 1, lasting_sd: float = 0.0
) -> Simulation:
    """`sites` of a 20 x 20 lattice, made finer if they would fill over a quarter of it.

    With `lasting_sd`, they also keep levels of that sd, from a static field and offsets.
    """
    rng = np.random.default_rng(seed)
    line = np.linspace(1, 20, max(20, int(np.ceil(2 * np.sqrt(sites)))))
    lattice = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    points = lattice[rng.choice(len(lattice), sites, replace=False)]
    root = _FIELD_SD * np.linalg.cholesky(np.exp(-cdist(points, points) / _RANGE))
    link, field = np.exp(-1 / _TIME_RANGE), rng.normal(size=(times, sites)) @ root.T
    for t in range(1, times):
        field[t] = link * field[t - 1] + np.sqrt(1 - link**2) * field[t]
    table = pd.DataFrame(np.tile(points, (times, 1)), columns=["x", "y"])
    table["value"] = rng.normal(_LEVEL + field.ravel(), _NOISE_SD)
    truth = {"level": _LEVEL, "field_sd": _FIELD_SD, "noise_sd": _NOISE_SD, "range": _RANGE}
    if times > 1:
        table["time"], truth["time_range"] = np.repeat(np.arange(times), sites), _TIME_RANGE
    if lasting_sd:
        static = np.linalg.cholesky(np.exp(-cdist(points, points) / _LASTING_RANGE))
        static -= static.mean(axis=0)
        static *= np.sqrt((1 - _STATION_SHARE) * sites / np.sum(static**2))
        levels = lasting_sd * rng.normal(static @ rng.normal(size=sites), np.sqrt(_STATION_SHARE))
        table["value"] += np.tile(levels, times)
        field = field + levels
        truth |= {"lasting_sd": lasting_sd, "station_share": _STATION_SHARE}
        truth["lasting_range"] = _LASTING_RANGE
    return Simulation(table, truth | {"field": field.ravel()})


def example() -> Simulation:
    return simulate(0, sites=8, times=10)
