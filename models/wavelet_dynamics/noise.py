"""How much of the finest detail is error of measurement, judged by how little of it lasts."""

import numpy as np

_FEWEST_PAIRS = 30


def _contrasts(frames: np.ndarray, index: np.ndarray) -> np.ndarray:
    """(step, pair): differences of adjacent pixels, with the variance of one pixel's noise."""
    pairs = np.hstack([[a[:-1].ravel(), a[1:].ravel()] for a in (index, index.T)])
    first, second = pairs[:, (pairs >= 0).all(axis=0)]
    return (frames[:, first] - frames[:, second]) / np.sqrt(2)


def noise_share(frames: np.ndarray, explained: np.ndarray, index: np.ndarray) -> float:
    """The nugget of the contrasts' variogram in time, over the variance that the patterns leave.

    Frames are (step, pixel), with NaN at gaps. With too few pairs to tell, it is a half.
    """
    contrasts = _contrasts(frames, index)
    changes = [contrasts[lag:] - contrasts[:-lag] for lag in (1, 2)]
    if min(np.isfinite(own).sum() for own in changes) < _FEWEST_PAIRS:
        return 0.5
    after_one, after_two = (np.nanmean(own**2) / 2 for own in changes)
    left = np.nanmean(_contrasts(frames - explained, index) ** 2)
    return float(np.clip((2 * after_one - after_two) / (left + 1e-300), 0.1, 0.9))
