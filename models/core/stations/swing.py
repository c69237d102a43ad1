"""Whether what all sites share outlasts what sets them apart.

The many contrasts between neighbours decide how long a fitted field lasts. The weather of a whole
region, or the course of one year, then counts as forgotten within days, and a forecast falls back
to the mean of the record.
"""

import numpy as np
from scipy.spatial import KDTree

from models.core.fields.cells import Cells

_FEWEST_TIMES, _LEAST_FILLED = 12, 0.1  # the second is a share of sites x times
_LEAST_SHARE = 0.2  # of the variance
_CLEAR_LOSS = 1.5  # in the squared error of a forecast of the sites' mean
FORGOTTEN_TOO_SOON = (
    "What all sites share lasts far longer than the field does, so forecasts fall back to the "
    "mean too soon. Maps at the fitted times are hardly affected."
)


def outlasts_field(cells: Cells, residuals: np.ndarray, persistence: float | None = None) -> bool:
    """From the regression's residuals by row, and the field's persistence if it has been fitted."""
    shape = len(cells.times), len(cells.sites.points)
    if shape[0] < _FEWEST_TIMES or len(cells.site) < _LEAST_FILLED * shape[0] * shape[1]:
        return False
    table = np.ma.masked_array(np.zeros(shape), mask=True)
    table[cells.step, cells.site] = np.bincount(cells.of_row, residuals) / cells.counts
    table -= table.mean(axis=0)
    common = table.mean(axis=1, keepdims=True)
    if not common.var() > _LEAST_SHARE * table.var():
        return False
    local = _of_contrasts(table, cells.sites.points) if persistence is None else persistence
    shared = _correlation(common, 1)
    return shared > local and 1 - 2 * local * shared + local**2 > _CLEAR_LOSS * (1 - shared**2)


def _of_contrasts(table: np.ma.MaskedArray, points: np.ndarray) -> float:
    """Their persistence. Noise lowers the correlation at every lag, but not the ratio of two."""
    contrasts = table - table[:, KDTree(points).query(points, 2)[1][:, 1]]
    contrasts -= contrasts.mean(axis=0)  # two sites' means differ if their outages do
    first, second = (_correlation(contrasts, lag) for lag in (1, 2))
    return max(first, min(second / first, 1.0) if first > 0.1 else 0.0)


def _correlation(table: np.ma.MaskedArray, lag: int) -> float:
    """Zero where there are no such pairs."""
    return float(np.ma.filled((table[lag:] * table[:-lag]).mean() / (table**2).mean(), 0.0))
