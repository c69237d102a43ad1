"""A year's coefficients from its analogs', in NumPy."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from models.core.ops.analog_kernels import FLOOR, location


def analog_weights(nearest: np.ndarray, excess: np.ndarray, bandwidth: Any, years: int) -> Any:
    """(target, year with counts), from one ranking's first rows (rank, target)."""
    weights, kernel = np.zeros((nearest.shape[1], years)), np.exp(-excess / bandwidth)
    np.put_along_axis(weights, nearest.T, (kernel / kernel.sum(axis=0)).T, axis=1)
    return weights


def draw_coefficients(means: np.ndarray, sd: Any, rng: np.random.Generator) -> np.ndarray:
    centre = location(np.hypot(means / sd, FLOOR))
    return sd * (centre - ndtri_exp(log_ndtr(centre) - rng.exponential(size=means.shape)))
