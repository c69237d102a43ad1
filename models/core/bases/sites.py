"""The distinct places of a table's rows."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree


class Sites(NamedTuple):
    points: np.ndarray
    first_row: np.ndarray  # positions, as are the next
    of_row: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """On a line, y is zero."""
        pairs = rows["x"].to_numpy() + 1j * np.asarray(rows.get("y", 0.0))
        distinct, first_row, of_row = np.unique(pairs, return_index=True, return_inverse=True)
        return cls(np.column_stack([distinct.real, distinct.imag]), first_row, of_row)

    @property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.hypot(*np.ptp(self.points, axis=0)))

    @property
    def spacing(self) -> float:
        """The median distance to the nearest other site."""
        return float(np.median(self.to_nearest))

    @property
    def to_nearest(self) -> np.ndarray:
        return KDTree(self.points).query(self.points, 2)[0][:, 1]

    def find(self, points: np.ndarray) -> np.ndarray:
        """The site at each point, to within the rounding of a text file; -1 where there is none."""
        distance, nearest = KDTree(self.points).query(points)
        return np.where(distance <= 1e-7 * self.extent, nearest, -1)
