"""Sites whose levels wander."""

import numpy as np

from models.core.ops.records import Number

_STEPS_PER_MODE, _MOST_MODES = 3, 12


def walk_modes(steps: int) -> np.ndarray:
    """(mode, step): standard normal weights give a random walk of unit steps about its mean.

    These are its slowest cosines. What is faster looks like overdispersion, and is left to that.
    """
    count = int(np.clip(-(-steps // _STEPS_PER_MODE), 1, _MOST_MODES))
    frequency = np.pi * np.arange(1, count + 1)[:, None] / steps
    cosines = np.sqrt(2 / steps) * np.cos(frequency * (np.arange(steps) + 0.5))
    return cosines / (2 * np.sin(frequency / 2))


def anchored(modes: np.ndarray, information: np.ndarray) -> np.ndarray:
    """(series, mode, step): the modes about each series' mean over the steps that inform it.

    Otherwise a walk would trade off against the level beside it. `information` is (step, series).
    """
    weights = information + 1e-3
    return modes - (modes @ (weights / weights.sum(axis=0))).T[..., None]


def informed_directions(
    modes: np.ndarray, information: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For anchored modes: each series' rotation to independent weights, and their information."""
    known, rotation = np.linalg.eigh(modes * information.T[:, None] @ modes.transpose(0, 2, 1))
    return rotation, np.maximum(known, 0.0)


def walked_on(
    walks: np.ndarray, sd: Number, shocks: np.ndarray, stretch: float = 1.0
) -> np.ndarray:
    """(step, site), longer by the standard normal `shocks`. The expected rate stays as it is.

    A change of `stretch` in a walk is one in the log rate.
    """
    return np.vstack([walks, walks[-1] + np.cumsum(sd * shocks - sd**2 / 2 / stretch, axis=0)])
