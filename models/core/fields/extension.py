"""Joint draws of a field of variance one at new places, given its values at others."""

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve, solve_triangular

from data_prep.errors import InputError
from models.core.bases.sites import Sites
from models.core.fields.covariance import JITTER, Correlation
from models.core.fields.neighbours import earlier_neighbours, scattered_order
from models.core.fields.vecchia_kernels import Neighbourhoods, draw_in_order, innovation_weights

_MOST_EXACT, _NEIGHBOURS = 500, 30
_NEIGHBOUR_JITTER = 1e-6
_MOST_PLACE_TIMES = 20_000_000


class Targets:
    """Rows to predict as places by times. `known` is each place's fitted site, or -1."""

    def __init__(self, sites: Sites, rows: pd.DataFrame) -> None:
        self.places = Sites.of(rows)
        self.times, self.step = np.unique(rows["time"], return_inverse=True)
        self.known = sites.find(self.places.points)
        self.new = self.places.points[self.known < 0]
        if len(self.known) * len(self.times) > _MOST_PLACE_TIMES:
            raise InputError(
                f"the rows have {len(self.known):,} places and {len(self.times):,} times, whose "
                f"product exceeds {_MOST_PLACE_TIMES:,}; predict fewer times at once"
            )

    def by_place(self, at_sites: np.ndarray, at_new: np.ndarray) -> np.ndarray:
        values = at_sites[self.known]
        values[self.known < 0] = at_new
        return values

    def by_row(self, at_sites: np.ndarray, at_new: np.ndarray) -> np.ndarray:
        """From arrays of (site, time) and (new place, time)."""
        return self.by_place(at_sites, at_new)[self.places.of_row, self.step]


class Sequential:
    """Each new point given its nearest known or earlier new ones. Points are x, y and time.

    `speed` turns time into distance for the choice of neighbours.
    """

    def __init__(self, known: np.ndarray, new: np.ndarray, speed: float = 0.0) -> None:
        self._order = scattered_order(len(new))
        points = np.vstack([known, new[self._order]])
        near = earlier_neighbours(points * [1, 1, speed], _NEIGHBOURS, len(known))
        self._points, self._sets = conditioning_sets(points, near, len(known) + np.arange(len(new)))

    def draw(
        self,
        correlation: Correlation,
        values: np.ndarray,
        variances: np.ndarray | float,
        normal: np.ndarray,
        rate: float = 0.0,
    ) -> np.ndarray:
        known, size = len(values), self._points.shape[1]
        noise, filled = np.full(size, _NEIGHBOUR_JITTER), np.zeros((size, values.shape[1]))
        noise[:known], filled[:known] = np.maximum(variances, _NEIGHBOUR_JITTER), values
        arrays = (noise, noise, correlation.metric, np.array([rate]), correlation.family)
        weights = innovation_weights(Neighbourhoods(*arrays, self._points, self._sets))
        draw_in_order(weights, self._sets, np.ascontiguousarray(normal), filled)
        return filled[known + np.argsort(self._order)]


def conditioning_sets(
    points: np.ndarray, near: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The kernels' points and sets. Absent neighbours become further points, too far to matter."""
    size = near.shape[1]
    remote = points[0] + np.outer(
        1 + np.arange(size), [1e9 * np.ptp(points[:, :2], axis=0).max(), 0, 0]
    )
    sets = np.column_stack([np.where(near < 0, len(points) + np.arange(size), near), own])
    return np.vstack([points, remote]).T.copy(), np.ascontiguousarray(sets, dtype=np.int64)


class Extension:
    """From sites to new places. The mean is always exact; the rest, for up to 500 places."""

    def __init__(self, sites: np.ndarray, new: np.ndarray) -> None:
        self._sites, self._new, self._sequential = sites, new, None
        if len(new) > _MOST_EXACT:
            self._sequential = Sequential(
                np.pad(sites, [(0, 0), (0, 1)]), np.pad(new, [(0, 0), (0, 1)])
            )

    def draw(
        self,
        correlation: Correlation,
        values: np.ndarray,
        normal: np.ndarray,
        variances: np.ndarray | float = JITTER,
    ) -> np.ndarray:
        """`values` is (site, column), with noise `variances`; `normal` is (place, column).

        Each place's row of `normal` has the correlation that the field has between columns.
        """
        root = correlation.root(self._sites, variances)
        cross = correlation.between(self._sites, self._new)
        mean = cross.T @ cho_solve((root.T, False), values, check_finite=False)
        if self._sequential:
            return mean + self._sequential.draw(correlation, 0 * values, variances, normal)
        explained = solve_triangular(root, cross, lower=True, check_finite=False)
        left = correlation.between(self._new, self._new) - explained.T @ explained
        return mean + np.linalg.cholesky(left + JITTER * np.eye(len(left))) @ normal
