"""Square cells over sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

_NEAREST = 4


def inverse_distance(
    places: np.ndarray, points: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest places, and weights by inverse squared distance."""
    distance, near = KDTree(places).query(points, min(_NEAREST, len(places)))
    weights = np.maximum(distance / spacing, 1e-9) ** -2
    return near, weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cell centres, row by row, `size` apart. Flow passes only between `joined` neighbours."""

    centres: np.ndarray
    size: float
    joined: np.ndarray  # (2, cell): to the next cell along x, and along y

    @classmethod
    def of_sites(cls, points: np.ndarray) -> Self | None:
        """The sites themselves, if they fill most of a square lattice."""
        size = KDTree(points).query(points, 2)[0][:, 1].min()
        index = (points - points.min(axis=0)) / size
        if np.abs(index - index.round()).max() > 1e-4 or np.prod(index.max(axis=0) + 1) > 1.5 * len(
            points
        ):
            return None
        return cls._joining(points[np.lexsort(index.round().T)], size, None)

    @classmethod
    def over(cls, region: shapely.Geometry, count: int) -> Self:
        """About `count` cells whose centres lie in `region`. No link crosses its edge."""
        size, (low, high) = np.sqrt(region.area / count), np.reshape(region.bounds, (2, 2))
        counts = np.ceil((high - low) / size)
        lines = (
            (a + b) / 2 + size * (np.arange(n) - (n - 1) / 2)
            for a, b, n in zip(low, high, counts, strict=True)
        )
        centres = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        return cls._joining(centres[shapely.contains_xy(region, *centres.T)], size, region)

    @classmethod
    def _joining(cls, centres: np.ndarray, size: float, region: shapely.Geometry | None) -> Self:
        joined = np.zeros((2, len(centres)), dtype=bool)
        for axis, step in enumerate(size * np.eye(2)):
            joined[axis] = KDTree(centres).query(centres + step)[0] < size / 4
            if region is not None:
                joined[axis] &= shapely.covers(
                    region, shapely.linestrings(np.stack([centres, centres + step], 1))
                )
        return cls(centres, float(size), joined)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(2, cell): the joined cell along each axis, else the cell itself."""
        nearest = KDTree(self.centres).query(self.centres + self.size * np.eye(2)[:, None])[1]
        return np.where(self.joined, nearest, np.arange(len(self.centres)))

    def interpolation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return inverse_distance(self.centres, points, self.size)

    def outside(self, points: np.ndarray) -> np.ndarray:
        return KDTree(self.centres).query(points)[0] > 2 * self.size
