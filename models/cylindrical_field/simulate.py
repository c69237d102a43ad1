"""The two regimes of Lagona (2018, table 1) on a Potts field."""

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from models.core.workflow.spec import Simulation

_LOCATION, _SWEEPS, _LEAST_SHARE = np.array([2.586, 2.655]), 30, 0.2
_TRUTH = {
    "concentration": np.array([0.399, 0.895]),
    "shape": np.array([2.015, 4.075]),
    "scale": np.array([0.228, 0.581]),
    "dependence": np.array([0.042, 0.077]),
    "coupling": np.array(0.401),
}


def _swendsen_wang(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    edges = KDTree(points).query_pairs(1.5, output_type="ndarray")
    labels = np.zeros(len(points), int)
    while True:  # until both regimes are there to be estimated
        for _ in range(_SWEEPS):
            bonds = edges[
                np.equal(*labels[edges.T]) & (rng.exponential(size=len(edges)) < _TRUTH["coupling"])
            ]
            graph = sparse.csr_array((np.ones(len(bonds)), bonds.T), (len(points),) * 2)
            labels = rng.integers(2, size=len(points))[
                connected_components(graph, directed=False)[1]
            ]
        if _LEAST_SHARE <= labels.mean() <= 1 - _LEAST_SHARE:
            return labels


def simulate(seed: int | None = None, *, columns: int = 27, rows: int = 11) -> Simulation:
    """297 sites, 2 km apart. As in the chapter, q = -1 and angles run anticlockwise from north."""
    rng, points = np.random.default_rng(seed), np.indices((columns, rows)).reshape(2, -1).T
    labels = _swendsen_wang(points, rng)
    own = {name: value[labels] for name, value in _TRUTH.items() if value.ndim}
    level, margin = rng.random(len(points)), stats.wrapcauchy(own["concentration"])
    bound = stats.wrapcauchy.rvs(own["dependence"], random_state=rng) / (2 * np.pi) - level
    angle = _LOCATION[labels] + margin.ppf((bound + margin.cdf(2 * np.pi - _LOCATION[labels])) % 1)
    speed = stats.weibull_min.ppf(level, own["shape"], scale=own["scale"])
    table = pd.DataFrame(2.0 * points, columns=["x", "y"]).assign(
        u=-speed * np.sin(angle), v=speed * np.cos(angle)
    )
    return Simulation(
        table, _TRUTH | {"heading": 360 - np.degrees(_LOCATION), "regime": labels + 1}
    )


def example() -> Simulation:
    """On half as many sites the posterior has a second mode, which some chains find."""
    return Simulation(simulate(0, columns=14, rows=9).data, {}, {"classes": 2, "q": -1})
