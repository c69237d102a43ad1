"""The four count families, in NumPy. `shape` is p_zero or alpha."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from models.core.counts.posterior import LARGEST_RATE
from models.core.workflow.posterior import Draw


def shape_of(draw: Draw) -> Any:
    return draw.get("p_zero", draw.get("alpha", 0.0))


def _rate(log_rate: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_rate, -700, np.log(LARGEST_RATE) - 5))


def log_probability(
    family: str, counts: np.ndarray, log_rate: np.ndarray, shape: Any
) -> np.ndarray:
    rate, common = _rate(log_rate), counts * log_rate - gammaln(counts + 1)
    if family == "negative_binomial":
        rising = gammaln(counts + shape) - gammaln(shape) - counts * np.log(shape)
        return common + rising - (shape + counts) * np.log1p(rate / shape)
    if family == "zero_inflated":
        drawn = common - rate + np.log1p(-shape)
        return np.where(counts > 0, drawn, np.logaddexp(np.log(shape), drawn))
    return common - rate - (np.log(-np.expm1(-rate)) if family == "zero_truncated" else 0.0)


def draw_counts(
    family: str, log_rate: np.ndarray, shape: Any, rng: np.random.Generator
) -> np.ndarray:
    rate = _rate(log_rate)
    if family == "negative_binomial":
        rate = np.minimum(rate * rng.gamma(shape, 1 / shape, rate.shape), LARGEST_RATE)
    elif family == "zero_inflated":
        rate = rate * (rng.random(rate.shape) >= shape)
    elif family == "zero_truncated":  # the first event, and those in the time that it leaves
        return 1 + rng.poisson(
            np.maximum(rate + np.log1p(rng.random(rate.shape) * np.expm1(-rate)), 0)
        )
    return rng.poisson(rate)
