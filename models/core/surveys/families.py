"""The four count families, in NumPy. `shape` is p_zero or alpha.

The three Poisson families can have normal noise on the log rate. Zeros are truncated after it.
"""

import numpy as np
from scipy.special import gammaln

from models.core.contract.posterior import Draw
from models.core.counts.limits import LARGEST_RATE
from models.core.ops.records import Number
from models.core.surveys.clumped_kernels import LOWEST_LOG_MEAN
from models.core.surveys.survey_kernels import FAMILIES, noisy_terms

_WILDEST_NOISE = 5.0  # beyond it, which only a prior reaches, rejection would hardly end


def shape_of(draw: Draw, log_rate: np.ndarray) -> Number:
    shape = draw.get("p_zero", draw.get("alpha", 0.0))
    return clumped(shape, draw.get("clumping", 0.0), log_rate)


def clumped(alpha: Number, clumping: Number, log_rate: np.ndarray) -> Number:
    """Each row's alpha that gives the variance rate (1 + clumping) + rate^2 / alpha."""
    if not clumping:
        return alpha
    return 1 / (1 / alpha + clumping / _rate(np.maximum(log_rate, LOWEST_LOG_MEAN)))


def _rate(log_rate: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(log_rate, -700, np.log(LARGEST_RATE) - 5))


def log_probability(
    family: str, counts: np.ndarray, log_rate: np.ndarray, shape: Number, noise_sd: Number = 0.0
) -> np.ndarray:
    if noise_sd:
        arrays = (np.array(counts, float), np.array(log_rate, float))
        return noisy_terms(FAMILIES.index(family), *arrays, float(shape), float(noise_sd))[0]
    rate, common = _rate(log_rate), counts * log_rate - gammaln(counts + 1)
    if family == "negative_binomial":
        rising = gammaln(counts + shape) - gammaln(shape) - counts * np.log(shape)
        return common + rising - (shape + counts) * np.log1p(rate / shape)
    if family == "zero_inflated":
        drawn = common - rate + np.log1p(-shape)
        return np.where(counts > 0, drawn, np.logaddexp(np.log(shape), drawn))
    return common - rate - (np.log(-np.expm1(-rate)) if family == "zero_truncated" else 0.0)


def _noise(family: str, log_rate: np.ndarray, sd: Number, rng: np.random.Generator) -> np.ndarray:
    if family != "zero_truncated":
        return rng.normal(0, sd, log_rate.shape)
    # Given a count above zero, by rejection. P(count > 0) is at most 1, and at most the rate.
    noise, left = np.empty(len(log_rate)), np.arange(len(log_rate))
    while len(left):
        faint = log_rate[left] + sd**2 / 2 < 0
        noise[left] = rng.normal(faint * sd**2, sd)
        rate = _rate(log_rate[left] + noise[left])
        chance = -np.expm1(-rate) / np.where(faint, rate, 1.0)
        left = left[rng.random(len(left)) > chance + (sd > _WILDEST_NOISE)]
    return noise


def draw_counts(
    family: str,
    log_rate: np.ndarray,
    shape: Number,
    rng: np.random.Generator,
    noise_sd: Number = 0.0,
) -> np.ndarray:
    if noise_sd:
        log_rate = log_rate + _noise(family, log_rate, noise_sd, rng)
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
