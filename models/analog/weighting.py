"""A year's coefficients from its analogs', in NumPy."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from models.analog.kernels import FLOOR, location
from models.core.ops.records import Number


def analog_weights(
    nearest: np.ndarray, excess: np.ndarray, bandwidth: Number, years: int
) -> np.ndarray:
    """(target, year with counts), from one ranking's first rows (rank, target)."""
    weights, kernel = np.zeros((nearest.shape[1], years)), np.exp(-excess / bandwidth)
    np.put_along_axis(weights, nearest.T, (kernel / kernel.sum(axis=0)).T, axis=1)
    return weights


def draw_coefficients(means: np.ndarray, sd: Number, rng: np.random.Generator) -> np.ndarray:
    centre = location(np.hypot(means / sd, FLOOR))
    return sd * (centre - ndtri_exp(log_ndtr(centre) - rng.exponential(size=means.shape)))
