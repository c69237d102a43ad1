"""A network of the size in Sun and Wu (2018), with a shift in the treatment group."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_STATION_SHARE = 0.3


def simulate(
    seed: int | None = None,
    *,
    stations: int = 27,
    years: int = 23,
    closed: float = 0.48,
    lost: float = 0.03,
    lasting_sd: float = 0.0,
) -> Simulation:
    """Stations are `closed` for whole years, and a share of their other days is `lost`.

    Errors are Student's. The treatment group's intercept rises by 0.1 halfway through. With
    `lasting_sd`, the stations keep levels of that sd, from a static field and offsets.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1988", str(1988 + years), inclusive="left", unit="s")
    points, treated = 150 * rng.random((stations, 2)), np.arange(stations) % 2
    urban, (season, _) = np.arange(stations) % 3 == 0, dates.to_period("Q").factorize()
    angle = np.pi * pd.Series(season).groupby(season).rank(method="first", pct=True).to_numpy()
    intercept, sine = rng.normal(0, 0.02, (2, 2, 4 * years)) + rng.normal(0, 0.1, (2, 1, 4 * years))
    intercept[1, 4 * (years // 2) :] += 0.1
    means = (intercept[:, season] + sine[:, season] * np.sin(angle) + 0.05 * np.cos(angle)).T[
        :, treated
    ] - 0.1 * urban
    levels = lasting_sd * _levels(points, rng) if lasting_sd else np.zeros(stations)
    means += (1 - 0.5) * levels
    closeness = (treated[:, None] == treated) / (
        cdist(points, points) + np.diag(np.full(stations, np.inf))
    )
    running = (rng.random((years, stations)) >= closed) | (np.arange(stations) < 4)
    weights = closeness * running[:, None]
    spreading = np.linalg.inv(np.eye(stations) - 0.7 * weights / weights.sum(axis=2, keepdims=True))
    values = [np.zeros(stations)]
    for mean, year in zip(means, season // 4, strict=True):
        values.append(
            mean + 0.5 * values[-1] + spreading[year] @ (0.12 * rng.standard_t(5, stations))
        )
    seen = running[season // 4] & (rng.random(means.shape) >= lost)
    places = pd.DataFrame(
        {"site": [f"S{k:02d}" for k in range(stations)], "x": points[:, 0], "y": points[:, 1]}
    )
    places = places.assign(
        type=np.where(urban, "urban", "rural"), group=np.where(treated, "treatment", "control")
    )
    table = (
        pd.DataFrame({"time": dates})
        .merge(places, "cross")
        .assign(value=3.5 + np.ravel(values[1:]))
    )
    truth = {
        "rho": [0.7] * 2,
        "lag": [[0.5]] * 2,
        "error_sd": [0.12] * 2,
        "nu": 5,
        "type_effect": [-0.1],
    }
    if lasting_sd:
        truth |= {"lasting_sd": lasting_sd, "station_share": _STATION_SHARE}
        reporting = levels[seen.any(axis=0)]
        truth["station_level"] = reporting - reporting.mean()
    return Simulation(table[seen.ravel()].reset_index(drop=True), truth, {"errors": "student"})


def _levels(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """They add up to zero, and have a variance of about one."""
    reach = np.linalg.norm(np.ptp(points, axis=0)) / 3
    static = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    static -= static.mean(axis=0)
    static *= np.sqrt((1 - _STATION_SHARE) * len(points) / np.sum(static**2))
    levels = rng.normal(static @ rng.normal(size=len(points)), np.sqrt(_STATION_SHARE))
    return levels - levels.mean()


def example() -> Simulation:
    made = simulate(0, stations=6, years=2, closed=0.3)
    return Simulation(made.data[made.data["time"].dt.day <= 8], {}, made.options)
