"""The design of Hsu (2022, section 6.1), and an invasion."""

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation


def _lattice(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on the unit square, and which are neighbours."""
    line = np.linspace(0, 1, side)
    points = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    return points, np.isclose(cdist(points, points), line[1])


def _generator(neighbours: np.ndarray, delta: np.ndarray) -> np.ndarray:
    flows = neighbours * (delta[:, None] + delta) / 2
    return flows - np.diag(flows.sum(axis=1))


def simulate(
    seed: int | None = None, *, side: int = 15, steps: int = 10, visits: int = 1
) -> Simulation:
    """Log intensity diffuses by 0.1 of a cell's area a step, and each cell is counted."""
    rng, (points, neighbours) = np.random.default_rng(seed), _lattice(side)

    def field(variance: float, reach: float) -> np.ndarray:
        return np.linalg.cholesky(variance * np.exp(-cdist(points, points) / reach)) @ rng.normal(
            size=len(points)
        )

    delta = 0.1 - 0.0002 * points[:, 0] + field(0.0005, 20)
    states = [field(2, 0.2)]
    for _ in range(steps):
        u = states[-1]
        states.append(
            rng.normal(
                u + _generator(neighbours, delta) @ u + 0.005 * u - 0.001 * u**2, np.sqrt(1.1)
            )
        )
    table = pd.DataFrame({"time": np.arange(1, steps + 1)}).merge(
        pd.DataFrame(points, columns=["x", "y"]), how="cross"
    )
    table = table.loc[table.index.repeat(visits)].reset_index(drop=True)
    table["count"] = rng.poisson(np.exp(states[1:]).repeat(visits))
    truth = {
        "process_sd": np.sqrt(1.1),
        "diffusion": delta.mean() / (side - 1) ** 2,
        "a0": 0.005,
        "a1": 0.001,
    }
    options = {"form": "log_intensity", "family": "poisson", "site_effects": False, "substeps": 1}
    return Simulation(table, truth | {"log_rate": np.array(states[1:])}, options)


def invasion(
    seed: int | None = None, *, side: int = 15, steps: int = 10, routes: int = 600
) -> Simulation:
    """Abundance spreads from a corner of a 1,000 km square, and is counted on scattered routes."""
    rng, (points, neighbours) = np.random.default_rng(seed), _lattice(side)
    truth = {"growth_rate": 0.7, "capacity": 30.0, "process_sd": 0.25, "site_sd": 0.4, "alpha": 5.0}
    moves = expm(_generator(neighbours, np.full(len(points), 0.2)))
    states = [2 - 6 * np.hypot(*points.T)]
    for _ in range(steps):
        n = moves @ np.exp(states[-1])
        grown = 30 / (1 + (30 / n - 1) * np.exp(-0.7))
        states.append(rng.normal(np.log(grown) - 0.25**2 / 2, 0.25))
    places = rng.random((routes, 2))
    closeness = cdist(places, points) ** -2.0
    closeness *= closeness >= np.sort(closeness, axis=1)[:, [-4]]
    log_rate = states[1:] @ (closeness.T / closeness.sum(axis=1)) + rng.normal(0, 0.4, routes)
    table = pd.DataFrame({"time": 2001 + np.arange(steps)}).merge(
        pd.DataFrame(1000 * places, columns=["x", "y"]), how="cross"
    )
    table["count"] = rng.negative_binomial(5, 5 / (5 + np.exp(log_rate.ravel())))
    return Simulation(table, truth | {"diffusion": 0.2 * (1000 / (side - 1)) ** 2})


def example() -> Simulation:
    simulation = invasion(0, side=4, steps=7, routes=18)
    return Simulation(simulation.data, simulation.truth, {"cells": 12})
