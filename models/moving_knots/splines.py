"""Orthonormal thin-plate functions on fixed knots."""

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import xlogy


def thin_plate(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """r^2 log r, (knot, point)."""
    squared = cdist(knots, points, "sqeuclidean")
    return xlogy(squared, squared) / 2


def even_knots(points: np.ndarray, count: int) -> np.ndarray:
    """About `count` knots on a lattice, without those far from every point."""
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    sides = np.maximum(np.round(span * np.sqrt(count / span.prod())), 2).astype(int)
    knots = low + span * (np.indices(sides).reshape(2, -1).T + 0.25) / (sides - 0.5)
    return knots[KDTree(points).query(knots)[0] < np.hypot(*(span / sides)) / 2]


def spline_functions(points: np.ndarray, knots: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Orthonormal rows, smoothest first, for what the knots' splines add to the rows `taken`."""
    free = linalg.null_space(np.vstack([np.ones(len(knots)), knots.T]))
    splines = free.T @ thin_plate(points, knots)
    _, sizes, rows = np.linalg.svd(splines - splines @ taken.T @ taken, full_matrices=False)
    return rows[: min(len(knots) - len(taken), np.sum(sizes > 1e-6 * sizes[:1]))]
