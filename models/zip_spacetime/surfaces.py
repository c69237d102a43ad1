"""Low-rank thin-plate splines in the plane (Ruppert, Wand and Carroll, 2003, section 13.5)."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy


def space_filling(points: np.ndarray, count: int) -> np.ndarray:
    """Centres of `count` compact clusters: Lloyd's algorithm from farthest-point starts."""
    chosen = [int(np.argmin(cdist(points, points.mean(axis=0)[None]).round(9)))]
    nearest = np.full(len(points), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(np.argmax((nearest / nearest.max()).round(9))))
    centres = points[chosen].astype(float)
    for _ in range(50):
        owner = (cdist(points, centres) / np.ptp(points)).round(9).argmin(axis=1)
        for k in np.unique(owner):
            centres[k] = points[owner == k].mean(axis=0)
    return centres


class ThinPlateSurface(NamedTuple):
    """Columns: a constant, two planes, then curved parts that are independent with one variance.

    Over the points it was learnt on, planes have sd one, and so has the curved part in all.
    """

    knots: np.ndarray
    weights: np.ndarray

    @classmethod
    def learn(cls, points: np.ndarray, count: int) -> Self:
        knots = space_filling(points, count)
        columns, at_knots = _columns(points, knots), _columns(knots, knots)
        # The penalty is positive definite on the weights that are orthogonal to planes.
        free = np.linalg.qr(at_knots[:, :3], mode="complete")[0][:, 3:]
        values, vectors = np.linalg.eigh(free.T @ at_knots[:, 3:] @ free)
        linear = np.linalg.lstsq(columns[:, :3], columns[:, 3:])[0]
        curved = np.vstack([-linear, np.eye(count)]) @ free @ (vectors / np.sqrt(values))
        curved /= np.sqrt(np.mean(np.sum((columns @ curved) ** 2, axis=1)))
        planes = np.eye(count + 3, 3)
        planes[0, 1:] = -columns[:, 1:3].mean(axis=0)
        planes[:, 1:] /= columns[:, 1:3].std(axis=0)
        return cls(knots, np.hstack([planes, curved]))

    def basis(self, points: np.ndarray) -> np.ndarray:
        return _columns(points, self.knots) @ self.weights


def _columns(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    span = np.ptp(knots, axis=0).max()
    squares = cdist(points, knots, "sqeuclidean") / span**2
    return np.column_stack(
        [np.ones(len(points)), (points - knots[0]) / span, xlogy(squares, squares)]
    )
