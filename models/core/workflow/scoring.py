"""Proper scores of predictive draws."""

import numpy as np
from scipy import stats

from models.core.results.residuals import predictive_quantiles
from models.core.results.summaries import interval


def score_rows(
    observed: np.ndarray, draws: np.ndarray, counts: bool, rng: np.random.Generator
) -> dict:
    """For each column of `draws`."""
    import scoringrules

    lower, upper = interval(draws)
    return {
        "squared_error": (draws.mean(axis=0) - observed) ** 2,
        "crps": scoringrules.crps_ensemble(observed, draws, 0),
        "log_score": -np.log(_density(observed, draws, counts) + 1e-300),
        "coverage": 1.0 * ((lower <= observed) & (observed <= upper)),
        "pit": predictive_quantiles(observed, draws, rng),
    }


def _density(observed: np.ndarray, draws: np.ndarray, counts: bool) -> np.ndarray:
    """A kernel estimate. One draw's worth of a Student law keeps it finite beyond the draws."""
    low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    scale = np.where(high > low, (high - low) / 2, draws.std(axis=0) + 1e-12 * (1 + np.abs(middle)))
    width, tail = 0.9 * scale * len(draws) ** -0.2, stats.t(3, middle, scale + counts / 2)
    if not counts:
        kernel = stats.norm.pdf(observed, draws, width).sum(axis=0)
        return (kernel + tail.pdf(observed)) / (len(draws) + 1)
    edges = np.array([np.where(observed > 0, observed - 0.5, -np.inf), observed + 0.5])
    # A count's kernel narrows towards zero, where such laws change fastest.
    width = np.minimum(width, 0.1 * draws + 1e-9)
    kernel = np.diff([stats.norm.cdf(edge, draws, width).sum(axis=0) for edge in edges], axis=0)
    return (kernel + np.diff(tail.cdf(edges), axis=0))[0] / (len(draws) + 1)
