"""Counts at sites, whose log rates are weighted means of nearby cells plus terms of their own."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.core.counts.poisson_lognormal import empty_table, look_up
from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp, log
from models.core.surveys.clumped_kernels import clumped_terms
from models.core.surveys.crowding_kernels import crowded

FAMILIES = ("poisson", "zero_truncated", "zero_inflated", "negative_binomial")
_FAINT = -16.0


class Survey(NamedTuple):
    states: Annotated[Floats, "step cell"]
    site_effects: Annotated[Floats, "site"]
    shape: Annotated[Floats, "number"]  # p_zero, alpha or unused; then any noise sd or clumping
    offset: Annotated[Floats, "row"]  # log exposure and covariates
    drift: Annotated[Floats, "row"]
    counts: Annotated[Floats, "row"]
    step: Annotated[Ints, "row"]
    site: Annotated[Ints, "row"]
    near: Annotated[Ints, "site neighbour"]  # cells
    weights: Annotated[Floats, "site neighbour"]
    family: Annotated[Ints, "one"]  # its position in FAMILIES
    exceeding: Annotated[Floats, "count"]  # how many counts exceed 0, 1, 2, ...
    crowding: Annotated[Floats, "level"]  # of the link, which all but the offset pass; or empty
    spares_cells: Annotated[Ints, "one"]  # 1 if what the link takes from the cells is given back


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
def noisy_terms(
    family: int, y: np.ndarray, eta: np.ndarray, p_zero: float, sd: float
) -> tuple[np.ndarray, float, float, float]:
    """For the Poisson families with normal noise on eta, which becomes its slope.

    Returns the log probabilities, their sum, and its slopes in p_zero and sd.
    """
    (table, filled), terms, d_zero, d_sd = empty_table(1), np.empty(len(y)), 0.0, 0.0
    for i in range(len(y)):
        value, slope, widening = look_up(table, filled, 0, y[i], eta[i], sd)
        if family == 1 and eta[i] < _FAINT:  # a count is then all but certain to be one
            value -= eta[i] + sd * sd / 2
            slope, widening = slope - 1.0, widening - sd
        elif family == 1:
            none, d_eta, d_noise = look_up(table, filled, 0, 0.0, eta[i], sd)
            odds = 1.0 / math.expm1(-none)
            value -= math.log(-math.expm1(none))
            slope, widening = slope + odds * d_eta, widening + odds * d_noise
        elif family == 2 and y[i] > 0.0:
            value, d_zero = value + math.log(1.0 - p_zero), d_zero - 1.0 / (1.0 - p_zero)
        elif family == 2:
            drawn = (1.0 - p_zero) * math.exp(value)
            d_zero -= math.expm1(value) / (p_zero + drawn)
            value, share = math.log(p_zero + drawn), drawn / (p_zero + drawn)
            slope, widening = slope * share, widening * share
        terms[i], eta[i], d_sd = value, slope, d_sd + widening
    return terms, terms.sum(), d_zero, d_sd


@kernel
def survey(x: Survey) -> tuple[np.ndarray, ...]:
    """The log-likelihood, and its gradient in the first five of `Survey`.

    Without noise it lacks the sum of log y!.
    """
    states, effects, shape, offset, drift = x.states, x.site_effects, x.shape, x.offset, x.drift
    counts, step, site, near, weights = x.counts, x.step, x.site, x.near, x.weights
    family, exceeding, crowding = x.family, x.exceeding, x.crowding
    eta, d_states, d_effects = np.empty(len(counts)), np.zeros(states.shape), np.zeros(len(effects))
    local = np.empty(len(counts))
    for i in range(len(counts)):
        s, t, value = np.uint64(site[i]), np.uint64(step[i]), 0.0
        for k in range(near.shape[1]):
            value += weights[s, k] * states[t, np.uint64(near[s, k])]
        local[i], eta[i] = value, value + drift[i] + effects[s]
    pull, spared = np.ones(len(counts)), np.zeros(len(counts))
    if len(crowding):
        eta, pull = crowded(eta, np.array(crowding[0]))
    if len(crowding) and x.spares_cells[0]:
        alone, slope = crowded(local, np.array(crowding[0]))
        for i in range(len(counts)):
            eta[i] += local[i] - alone[i]
            spared[i] = 1.0 - slope[i]
    for i in range(len(counts)):
        eta[i] += offset[i]
    d_extra = 0.0
    if len(shape) > 1 and family[0] == 3:
        total, d_shape, d_extra = clumped_terms(counts, eta, shape[0], shape[1])
    elif len(shape) > 1:
        total, d_shape, d_extra = noisy_terms(family[0], counts, eta, shape[0], shape[1])[1:]
    else:
        total, d_shape = _terms(family[0], counts, eta, shape[0])
        for k in range(len(exceeding) if family[0] == 3 else 0):
            total += exceeding[k] * log(1.0 + k / shape[0])
            d_shape -= exceeding[k] * k / (shape[0] * (shape[0] + k))
    for i in range(len(counts)):
        s, t = np.uint64(site[i]), np.uint64(step[i])
        pull[i] *= eta[i]
        d_effects[s] += pull[i]
        d_local = pull[i] + spared[i] * eta[i]
        for k in range(near.shape[1]):
            d_states[t, np.uint64(near[s, k])] += weights[s, k] * d_local
    logp = total if math.isfinite(total) else -np.inf
    d_numbers = np.array([d_shape, d_extra])[: len(shape)]
    return np.array(logp), d_states, d_effects, d_numbers, eta, pull
