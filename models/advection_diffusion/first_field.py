"""How smooth the field is at the first time, and whether it is like the later ones.

A rough prior for a smooth start lets the model believe that fine detail was there and faded,
which biases the diffusion upwards by about one posterior sd.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

_FEWEST, _MOST = 15, 400  # observations that the choice rests on
_CLEAR_GAIN = 3.0  # in log likelihood; in doubt, rough claims less
_OUTSTANDING = 4.0  # times the usual mean square


def first_correlation(distances: np.ndarray, extent: float, smooth: bool) -> np.ndarray:
    """Matern 5/2 or exponential."""
    if not smooth:
        return np.exp(-2 * distances / extent)
    r = 4.4 * distances / extent
    return (1 + r + r**2 / 3) * np.exp(-r)


def looks_smooth(sites: np.ndarray, values: np.ndarray, extent: float) -> bool:
    """Whether one time's values clearly favour the smooth correlation, each plus a nugget."""
    if len(values) < _FEWEST or np.ptp(values) == 0:
        return False
    kept = np.unique(np.linspace(0, len(values) - 1, _MOST).astype(int))
    distances, centred = squareform(pdist(sites[kept])), values[kept] - values[kept].mean()

    def best_log_likelihood(smooth: bool) -> float:
        spectrum, vectors = np.linalg.eigh(first_correlation(distances, extent, smooth))
        variances = np.maximum(spectrum, 0) + np.geomspace(1e-7, 1e2, 40)[:, None]
        scale = np.mean((centred @ vectors) ** 2 / variances, axis=1)
        return float(np.max(-len(kept) * np.log(scale) - np.log(variances).sum(axis=1)) / 2)

    return best_log_likelihood(True) > best_log_likelihood(False) + _CLEAR_GAIN


def stands_out(values: np.ndarray, site: np.ndarray, step: np.ndarray) -> bool:
    """Whether the sites are furthest from their usual values at first, as after a spill."""
    anomalies = values - pd.Series(values).groupby(site).transform("median")
    squares = (anomalies**2).groupby(step).mean()
    return bool(squares.argmax() == 0 and squares.iloc[0] > _OUTSTANDING * squares.median())
