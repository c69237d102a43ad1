"""Exact conditionals of AR(1) factors, in NumPy."""

import numpy as np

from models.core.fields.factors_kernels import Factors, ar1_paths, posterior_mean


def links_between(times: np.ndarray, persistence: np.ndarray) -> np.ndarray:
    """(step, factor), from each factor's correlation over one unit of time."""
    return np.vstack([0 * persistence, persistence ** np.diff(times)[:, None]])


def draw_paths(times: np.ndarray, persistence: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    links = links_between(times, persistence)
    return ar1_paths(links, rng.standard_normal(links.shape))


def draw_factors(
    x: Factors,
    times: np.ndarray,
    wanted: np.ndarray,
    persistence: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(wanted time, factor) given the values: a prior draw, moved by the mean of what it misses."""
    every = np.union1d(times, wanted)
    paths = draw_paths(every, persistence, rng)
    imagined = paths[np.searchsorted(every, times)] @ x.loadings.T
    seen = x.weights > 0
    imagined[seen] += np.sqrt(
        (x.variances / np.where(seen, x.weights, 1))[seen]
    ) * rng.standard_normal(seen.sum())
    mean = posterior_mean(x._replace(values=(x.values - imagined) * seen))

    # Between and beyond the steps at which a factor is held, its mean follows from the nearest two.
    factor = np.arange(len(persistence))
    start = np.searchsorted(x.active, factor, side="right")
    after = np.maximum(np.searchsorted(times, wanted, side="right")[:, None], start)
    before, last = after - 1, len(times) - 1
    a = (before >= start) * persistence ** np.abs(wanted[:, None] - times[before])
    b = (after <= last) * persistence ** np.abs(times[np.minimum(after, last)] - wanted[:, None])
    moved = (
        a * (1 - b**2) * mean[before, factor]
        + b * (1 - a**2) * mean[np.minimum(after, last), factor]
    )
    return paths[np.searchsorted(every, wanted)] + moved / (1 - (a * b) ** 2)
