"""Counts given a linear predictor, in NumPy or in PyTensor. They may be fractional."""

import numpy as np
from scipy.special import expit

from models.core.counts.limits import LARGEST_RATE
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import gammaln, library_of


def log_probability(family: str, y: Floats, eta: Floats, trials: Floats, p_zero: Number) -> Floats:
    """Less `constant`. eta is a logit for the binomial, and otherwise the log mean."""
    math = library_of(eta)
    if family == "binomial":
        return y * eta - trials * math.logaddexp(0.0, eta)
    poisson = y * eta - math.exp(eta)
    if family != "zero_inflated":
        return poisson
    drawn = poisson + math.log1p(-p_zero)
    return math.where(y > 0, drawn, math.logaddexp(math.log(p_zero), drawn))


def constant(family: str, y: np.ndarray, trials: np.ndarray) -> np.ndarray:
    ways = gammaln(trials + 1) - gammaln(trials - y + 1) if family == "binomial" else 0.0
    return ways - gammaln(y + 1)


def draw_counts(
    family: str, eta: np.ndarray, trials: np.ndarray, p_zero: Number, rng: np.random.Generator
) -> np.ndarray:
    if family == "binomial":
        return rng.binomial(np.round(trials).astype(np.int64), expit(eta))
    rate = np.exp(np.minimum(eta, np.log(LARGEST_RATE) - 5))
    return rng.poisson(rate * (rng.random(len(eta)) >= p_zero))
