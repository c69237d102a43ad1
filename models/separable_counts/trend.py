"""A rise or fall that the whole map shares, and that fades unless the counts keep it up.

    growth[t] = 0.8 growth[t - 1] + Normal(0, trend_sd^2),    trend[t] = trend[t - 1] + growth[t]

This is the damped trend of Gardner and McKenzie (1985).
"""

import numpy as np

from models.core.ops.records import Number

_KEPT = 0.8  # of a step's growth, in the next


def trend_modes(steps: int) -> np.ndarray:
    """(mode, step): standard normal weights give a trend of unit shocks, about its mean."""
    lags = np.abs(np.subtract.outer(np.arange(steps - 1), np.arange(steps - 1)))
    growth = np.linalg.cholesky(_KEPT**lags / (1 - _KEPT**2))
    paths = np.vstack([np.zeros(steps - 1), growth.cumsum(axis=0)])
    shapes, sizes, _ = np.linalg.svd(paths - paths.mean(axis=0), full_matrices=False)
    # The signs are LAPACK's choice, and a saved fit must not depend on that.
    return (shapes * sizes * np.sign(shapes[0])).T


def trend_continued(trend: np.ndarray, sd: Number, shocks: np.ndarray) -> np.ndarray:
    """Longer by the standard normal `shocks`."""
    longer = list(trend)
    for shock in shocks:
        longer.append(longer[-1] + _KEPT * (longer[-1] - longer[-2]) + sd * shock)
    return np.array(longer)
