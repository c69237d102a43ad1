"""The distinct pairs of time and site in a table. Repeated measurements share one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from models.core.bases.sites import Sites
from models.core.fields.neighbours import earlier_neighbours, scattered_order

_EXACT_WORK, _EXACT_MEMORY = 1500**3, 30_000_000  # times x sites^3, and times x sites^2


@dataclass(frozen=True, eq=False)
class Cells:
    sites: Sites
    times: np.ndarray
    step: np.ndarray  # of each cell, as is the next
    site: np.ndarray
    of_row: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        sites = Sites.of(rows)
        times, step = np.unique(rows.get("time", np.zeros(len(rows))), return_inverse=True)
        keys = step * len(sites.points) + sites.of_row
        distinct, of_row, counts = np.unique(keys, return_inverse=True, return_counts=True)
        step, site = np.divmod(distinct, len(sites.points))
        return cls(sites, times, step, site, of_row, counts.astype(float))

    @cached_property
    def points(self) -> np.ndarray:
        """(cell, 3): x, y and time."""
        return np.column_stack([self.sites.points[self.site], self.times[self.step]])

    @cached_property
    def count_matrix(self) -> np.ndarray:
        counts = np.zeros((len(self.times), len(self.sites.points)))
        counts[self.step, self.site] = self.counts
        return counts

    @cached_property
    def median_gap(self) -> float:
        """Between the distinct times of all sites together."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0

    @property
    def suit_exact_likelihood(self) -> bool:
        times, sites = len(self.times), len(self.sites.points)
        return times * sites**3 <= _EXACT_WORK and times * sites**2 <= _EXACT_MEMORY

    def neighbours(self, count: int, speed: float) -> tuple[np.ndarray, np.ndarray]:
        """An order, and the nearest earlier cells in it, if a unit of time is `speed` long."""
        order = scattered_order(len(self.site))
        near = earlier_neighbours(self.points[order] * [1, 1, speed], count)
        return order, np.where(near < 0, -1, order[near])
