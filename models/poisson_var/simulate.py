"""Smooth patterns whose coefficients follow a known vector autoregression."""

import numpy as np
import pandas as pd

from models.core.workflow.spec import Simulation


def simulate(seed: int | None = None, *, sites: int = 200, years: int = 45) -> Simulation:
    """A constant and two waves on the unit square, with lognormal noise on Poisson counts."""
    rng = np.random.default_rng(seed)
    points = rng.random((sites, 2))
    basis = np.vstack([np.ones(sites), np.sqrt(2) * np.cos(np.pi * points.T)])
    truth = {"site_sd": 0.8, "noise_sd": 0.3}
    propagator, states = np.array([[0.6, 0, 0], [0, 0.7, 0.15], [0, -0.15, 0.5]]), [np.zeros(3)]
    for _ in range(years + 20):
        states.append(rng.normal(propagator @ states[-1], [0.2, 0.3, 0.2]))
    log_rate = rng.normal(2, truth["site_sd"], sites) + states[-years:] @ basis
    table = pd.DataFrame({"time": 1970 + np.arange(years)})
    table = table.merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    table["count"] = rng.poisson(np.exp(rng.normal(log_rate, truth["noise_sd"]))).ravel()
    return Simulation(table, truth | {"log_rate": log_rate}, {"family": "poisson", "rank": 2})


def example() -> Simulation:
    return simulate(0, sites=12, years=8)
