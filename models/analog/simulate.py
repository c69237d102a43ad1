"""Counts that respond nonlinearly to events in an ocean, at the publication's size."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_SPIN_UP_YEARS, _LEAD_IN_MAY = 6, 4 - 12


def simulate(
    seed: int | None = None, *, sites: int = 1067, years: int = 45, side: int = 6
) -> Simulation:
    """Warm events come every 15 to 40 months, and show on `side` x `side` noisy pixels.

    Each of 14 regions does best at its own delay after the latest event a year before the count.
    """
    rng, months = np.random.default_rng(seed), 12 * (years + _SPIN_UP_YEARS)
    events = np.cumsum(rng.uniform(15, 40, months // 15))
    since = np.arange(months)[:, None] - events
    warmth = np.column_stack([np.exp(-(((since - lag) / 4) ** 2)).sum(axis=1) for lag in (0, 4)])
    pixels = np.indices((side, side)).reshape(2, -1).T
    season = np.sin(np.arange(months) * np.pi / 6)[:, None]
    ocean = rng.normal(warmth @ rng.normal(size=(2, len(pixels))) + season, 0.1)
    dates = pd.date_range(f"{1970 - _SPIN_UP_YEARS}-01-01", periods=months, freq="MS")
    forcing = pd.DataFrame({"time": dates}).merge(pd.DataFrame(pixels, columns=["x", "y"]), "cross")

    age = np.where(since > 0, since, np.inf).min(axis=1)[12 * _SPIN_UP_YEARS + _LEAD_IN_MAY :: 12]
    suitability = np.exp(-(((age[:years, None] - rng.uniform(0, 25, 14)) / 6) ** 2))
    coefficients = (0.3 + suitability) * rng.lognormal(0, 0.15, suitability.shape)
    points = 1000 * rng.random((sites, 2))
    regions = np.exp(-((cdist(1000 * rng.random((14, 2)), points) / 170) ** 2))
    rate = (0.5 + 15 * coefficients @ regions) * rng.lognormal(0, 0.5, sites)
    table = pd.DataFrame({"time": 1970 + np.arange(years)})
    table = table.merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    table["count"] = rng.poisson(rate).ravel()
    options = {"forcing": forcing.assign(value=ocean.ravel()), "family": "poisson"}
    return Simulation(table, {"mean_rate": rate.mean(axis=1), "rate": rate}, options)


def example() -> Simulation:
    made = simulate(0, sites=15, years=10, side=2)
    return Simulation(made.data, made.truth, made.options | {"most_lags": 33})
