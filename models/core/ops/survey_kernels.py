"""Counts at sites, whose log rates are weighted means of nearby cells plus a site effect."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.vector_math import exp, log

FAMILIES = ("poisson", "zero_truncated", "zero_inflated", "negative_binomial")


class Survey(NamedTuple):
    states: Any  # (step, cell)
    site_effects: Any
    shape: Any  # [p_zero] or [alpha]; the other families ignore it
    counts: Any
    log_exposure: Any
    step: Any
    site: Any
    near: Any  # (site, k): cells
    weights: Any  # (site, k)
    family: Any  # [its position in FAMILIES]
    exceeding: Any  # how many counts exceed 0, 1, 2, ...


@tight
def _terms(family: int, y: np.ndarray, eta: np.ndarray, shape: float) -> tuple[float, float]:
    """The log-likelihood less gamma functions, and its slope in shape. eta becomes its slope."""
    total = d_shape = 0.0
    if family == 0:
        for i in range(len(y)):
            rate = exp(eta[i])
            total += y[i] * eta[i] - rate
            eta[i] = y[i] - rate
    elif family == 1:
        for i in range(len(y)):
            rate = exp(eta[i])
            seen = (
                1.0 - exp(-rate)
                if rate > 1e-3
                else rate * (1 - rate / 2 * (1 - rate / 3 * (1 - rate / 4)))
            )
            total += y[i] * eta[i] - rate - log(seen)
            eta[i] = y[i] - rate / seen
    elif family == 2:
        for i in range(len(y)):
            rate, positive = exp(eta[i]), y[i] > 0.0
            none = exp(-rate)
            chance = 1.0 - shape if positive else shape + (1.0 - shape) * none
            total += log(chance) + (y[i] * eta[i] - rate if positive else 0.0)
            d_shape += (-1.0 if positive else 1.0 - none) / chance
            eta[i] = y[i] - rate if positive else (shape - 1.0) * none * rate / chance
    else:
        for i in range(len(y)):
            rate = exp(eta[i])
            growth, share = log(1.0 + rate / shape), rate / (shape + rate)
            total += y[i] * eta[i] - (shape + y[i]) * growth
            d_shape += (1.0 + y[i] / shape) * share - growth
            eta[i] = y[i] - (shape + y[i]) * share
    return total, d_shape


@kernel
def survey(arrays: Any) -> Any:
    """The log-likelihood less the sum of log y!, and its gradient in the first three `Survey`."""
    states, effects, shape, counts, log_exposure, step, site, near, weights, family, exceeding = (
        arrays
    )
    eta, d_states, d_effects = np.empty(len(counts)), np.zeros(states.shape), np.zeros(len(effects))
    for i in range(len(counts)):
        s, t = np.uint64(site[i]), np.uint64(step[i])
        value = log_exposure[i] + effects[s]
        for k in range(near.shape[1]):
            value += weights[s, k] * states[t, np.uint64(near[s, k])]
        eta[i] = value
    total, d_shape = _terms(family[0], counts, eta, shape[0])
    for k in range(len(exceeding) if family[0] == 3 else 0):
        total += exceeding[k] * log(1.0 + k / shape[0])
        d_shape -= exceeding[k] * k / (shape[0] * (shape[0] + k))
    for i in range(len(counts)):
        s, t = np.uint64(site[i]), np.uint64(step[i])
        d_effects[s] += eta[i]
        for k in range(near.shape[1]):
            d_states[t, np.uint64(near[s, k])] += weights[s, k] * eta[i]
    logp = total if math.isfinite(total) else -np.inf
    return np.array(logp), d_states, d_effects, np.array([d_shape])
