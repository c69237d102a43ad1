"""Conditioning sets for nearest-neighbour approximations."""

import numpy as np
from scipy.spatial import KDTree

_MOST_TRIED, _TRIED_NEIGHBOURS = 5000, 8


def scattered_order(count: int) -> np.ndarray:
    """A fixed shuffle. Early points then span the domain, which keeps long-range dependence."""
    return np.random.Generator(np.random.PCG64(0)).permutation(count)


def best_speed(points: np.ndarray, values: np.ndarray, guess: float) -> float:
    """The distance that a unit of time is worth, if the nearest points are to predict best.

    Points are x, y and time. Only the choice of neighbours rests on this, not the covariance.
    """
    tried = scattered_order(len(points))[:_MOST_TRIED]
    ranks = 2 + np.arange(min(_TRIED_NEIGHBOURS, len(points) - 1))  # the nearest is itself

    def error(speed: float) -> float:
        scaled = points * [1, 1, speed]
        near = values[KDTree(scaled).query(scaled[tried], ranks)[1]]
        return np.sum((values[tried] - near @ np.linalg.lstsq(near, values[tried])[0]) ** 2)

    return min(guess * 3.0 ** np.arange(-3, 6), key=error)


def earlier_neighbours(points: np.ndarray, size: int, first: int = 0) -> np.ndarray:
    """For each point from `first` on, its nearest earlier points; -1 where there are too few."""
    found = np.full((len(points) - first, size), -1, dtype=np.int64)
    start = first
    while start < len(points):
        end = min(len(points), start + max(start // 2, 1))
        tree, waiting, asked = KDTree(points[:end]), np.arange(start, end), 2 * size
        while len(waiting):
            asked = min(asked, end)
            near = tree.query(points[waiting], np.arange(1, asked + 1))[1]
            earlier = near < waiting[:, None]
            rank = np.cumsum(earlier, axis=1)
            row, column = np.nonzero(earlier & (rank <= size))
            found[waiting[row] - first, rank[row, column] - 1] = near[row, column]
            waiting, asked = waiting[(rank[:, -1] < size) & (asked < end)], 4 * asked
        start = end
    return found
