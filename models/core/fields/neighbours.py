"""Conditioning sets for nearest-neighbour approximations."""

import numpy as np
from scipy.spatial import KDTree


def scattered_order(count: int) -> np.ndarray:
    """A fixed shuffle. Early points then span the domain, which keeps long-range dependence."""
    return np.random.Generator(np.random.PCG64(0)).permutation(count)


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
