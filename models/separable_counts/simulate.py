"""A separable field at the size of Hsu (2022, section 6.1)."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation


def simulate(
    seed: int | None = None, *, side: int = 15, steps: int = 10, visits: int = 1
) -> Simulation:
    """Poisson counts in every cell of a lattice on the unit square."""
    rng, line, times = np.random.default_rng(seed), np.linspace(0, 1, side), np.arange(1, steps + 1)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    truth = {"level": 1.0, "field_sd": 1.2, "range": 0.2, "duration": 4.0}
    space = np.linalg.cholesky(np.exp(-cdist(points, points) / truth["range"]))
    time = np.linalg.cholesky(np.exp(-np.abs(times[:, None] - times) / truth["duration"]))
    field = truth["level"] + truth["field_sd"] * time @ rng.normal(size=(steps, side**2)) @ space.T
    table = pd.DataFrame({"time": times}).merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    table = table.loc[table.index.repeat(visits)].reset_index(drop=True)
    table["count"] = rng.poisson(np.exp(field).repeat(visits))
    options = {"family": "poisson", "site_effects": False, "trend": False}
    return Simulation(table, truth | {"log_rate": field}, options)


def example() -> Simulation:
    return simulate(0, side=4, steps=6)
