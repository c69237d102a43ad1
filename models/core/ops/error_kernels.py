"""Normal, Huber and Student errors, for rows too many for separate array operations."""

import numpy as np

from models.core.ops.compilation import tight
from models.core.ops.vector_math import log

ERRORS, HUBER = ("normal", "huber", "student"), 1.345


@tight
def penalise(family: int, z: np.ndarray, slopes: np.ndarray, nu: float) -> tuple[float, float]:
    """The log density of standardised errors less its constant, and its slope in nu."""
    total = d_nu = 0.0
    if family == 2:
        for i in range(len(z)):
            ratio = z[i] * z[i] / nu
            growth, slopes[i] = log(1.0 + ratio), -(1 + 1 / nu) * z[i] / (1.0 + ratio)
            total -= (nu + 1) / 2 * growth
            d_nu -= (growth + slopes[i] * z[i] / nu) / 2
    else:
        limit = HUBER if family == 1 else 1e300
        for i in range(len(z)):
            slopes[i] = -min(max(z[i], -limit), limit)
            total += slopes[i] * (z[i] + slopes[i] / 2)
    return total, d_nu
