"""A population that diffuses between cells and grows, with noise at every step.

The state u is log abundance, and u[t] ~ N(m, s^2) with m = f(u[t - 1]); or the same holds for its
coefficients on an orthonormal basis. s^2 = sd^2 + sparse_sd^2 / (1 + 10 exp(m) / capacity), since
a sparse population is the more erratic. Neutral noise then takes s^2 / 2 from m.
The sampler moves z, with

    u[t] = m + v (score - information m) + sqrt(v) z,    1 / v = 1 / s^2 + information

so that z is nearly standard normal whether the data say much or little. `information` and `score`
are fixed guides, and leave the distribution of u as it is.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp, log
from models.reaction_diffusion.diffusion_kernels import (
    Strip,
    diffuse,
    diffuse_pullback,
    pick,
    strip_of,
)

_REACH = 10.0  # of the log intensity at which the quadratic stops steepening


class Spread(NamedTuple):
    """An element is a cell, or a coefficient on the basis."""

    z: Annotated[Floats, "step element"]
    first: Annotated[Floats, "cell"]  # u before the first step
    exchange: Annotated[Floats, "direction cell"]  # share swapped in a substep with the next cell
    numbers: Annotated[Floats, "number"]  # sd; a0, a1 or growth rate, log capacity; sparse_sd
    room: Annotated[Floats, "step"]  # added to the log capacity
    information: Annotated[Floats, "step element"]
    score: Annotated[Floats, "step element"]
    basis: Annotated[Floats, "coefficient cell"]  # it has no rows on the full grid
    slots: Annotated[Ints, "cell"]  # in a `Strip`
    settings: Annotated[Ints, "setting"]  # substeps; 1 if abundance diffuses; 1 if neutral; stride


class Population(NamedTuple):
    states: Annotated[Floats, "step cell"]
    logp: Annotated[Floats, ""]  # of z
    # The gradient reads these, which would cost as much again to work out.
    means: Annotated[Floats, "step element"]  # m, before neutral noise takes its share
    fields: Annotated[Floats, "step part cell"]  # of `_advance`


@tight
def _advance(x: Spread, strip: Strip, t: int, u: np.ndarray, fields: np.ndarray) -> None:
    """The `fields` become what diffuses, before and after; f(u); and the share of sparse_sd^2."""
    n, abundance, a, b = len(u), x.settings[1], x.numbers[1], x.numbers[2] + x.room[t]
    before, after, out, sparseness = fields[0], fields[1], fields[2], fields[3]
    for i in range(n):
        before[i] = exp(u[i]) if abundance else u[i]
    diffuse(strip, before, after)
    if abundance:
        crowding, filling = (exp(a) - 1.0) * exp(-b), 10.0 * exp(a - b)
        on_grid = 0.0 if len(x.basis) else 1.0
        for i in range(n):
            crowded = after[i] / (1.0 + crowding * after[i])
            out[i], sparseness[i] = a + log(crowded), on_grid / (1.0 + filling * crowded)
    else:
        for i in range(n):
            bounded = min(max(u[i], -_REACH), _REACH)
            out[i], sparseness[i] = after[i] + a * bounded - b * bounded**2, 0.0


@tight
def _retreat(
    x: Spread,
    strip: Strip,
    t: int,
    fields: np.ndarray,
    pull: np.ndarray,
    now: np.ndarray,
    d_exchange: np.ndarray,
) -> tuple[float, float]:
    """Turn `pull` from the gradient in f(u) to that in u. Returns those in the growth's numbers."""
    n, abundance, a, b = len(pull), x.settings[1], x.numbers[1], x.numbers[2] + x.room[t]
    before, after, d_a, d_b = fields[0], fields[1], 0.0, 0.0
    if abundance:
        crowding, d_crowding = (exp(a) - 1.0) * exp(-b), 0.0
        for i in range(n):
            damped = pull[i] / (1.0 + crowding * after[i])
            now[i] = damped / after[i]
            d_crowding -= damped * after[i]
            d_a += pull[i]
        d_a, d_b = d_a + d_crowding * exp(a - b), -d_crowding * crowding
    else:
        for i in range(n):
            bounded, now[i] = min(max(before[i], -_REACH), _REACH), pull[i]
            d_a += pull[i] * bounded
            d_b -= pull[i] * bounded**2
            pull[i] *= (a - 2 * b * bounded) * (bounded == before[i])
    diffuse_pullback(strip, before, now, d_exchange)
    for i in range(n):
        pull[i] = now[i] * before[i] if abundance else pull[i] + now[i]
    return d_a, d_b


@tight
def _project(basis: np.ndarray, field: np.ndarray, out: np.ndarray) -> None:
    for k in range(0 if len(basis) else len(out)):
        out[k] = field[k]
    for k in range(len(basis)):
        total = 0.0
        for i in range(len(field)):
            total += basis[k, i] * field[i]
        out[k] = total


@tight
def _expand(basis: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0 if len(basis) else coefficients[i]
    for k in range(len(basis)):
        for i in range(len(out)):
            out[i] += basis[k, i] * coefficients[k]


@tight
def _jump(
    x: Spread, t: int, mean: np.ndarray, sparseness: np.ndarray, out: np.ndarray, kept: np.ndarray
) -> float:
    """out = u, and kept = v / s^2. Returns the sum of the squared shocks, in units of s."""
    z, information, score, total = x.z[t], x.information[t], x.score[t], 0.0
    dense, extra, neutral = x.numbers[0] ** 2, x.numbers[3] ** 2, 0.5 * x.settings[2]
    for k in range(len(z)):
        variance = dense + extra * sparseness[k]
        centre, share = mean[k] - neutral * variance, 1.0 / (1.0 + variance * information[k])
        root = np.sqrt(variance * share)
        shock = root * (score[k] - information[k] * centre) + z[k]
        out[k], kept[k] = centre + root * shock, share
        total += share * shock * shock
    return total


@kernel
def spread(x: Spread) -> Population:
    (steps, size), n, total = x.z.shape, len(x.first), 0.0
    strip = strip_of(x.slots, x.settings[3], x.settings[0], x.exchange)
    states, fields, means = np.empty((steps, n)), np.empty((steps, 4, n)), np.empty((steps, size))
    moved, kept = np.empty(size), np.empty(steps * size)
    for t in range(steps):
        _advance(x, strip, t, states[t - 1] if t else x.first, fields[t])
        _project(x.basis, fields[t, 2], means[t])
        total -= _jump(x, t, means[t], fields[t, 3], moved, kept[t * size :])
        _expand(x.basis, moved, states[t])
    for k in range(len(kept)):
        total += log(kept[k])
    logp = 0.5 * (total - steps * size * np.log(2 * np.pi))
    return Population(states, np.array(logp), means, fields)


@tight
def _jump_pullback(
    x: Spread,
    t: int,
    mean: np.ndarray,
    sparseness: np.ndarray,
    weight: float,
    pull: np.ndarray,
    d_z: np.ndarray,
) -> tuple[float, float, float]:
    """Turn `pull` from the gradient in u to that in m. Returns those in sd, capacity, sparse_sd."""
    z, information, score = x.z[t], x.information[t], x.score[t]
    sd, sparse_sd, neutral = x.numbers[0], x.numbers[3], 0.5 * x.settings[2]
    d_sd = d_sparse = d_capacity = 0.0
    for k in range(len(z)):
        sparse, known = sparseness[k], information[k]
        variance = sd * sd + sparse_sd * sparse_sd * sparse
        inverse = 1.0 / np.sqrt(variance * (1.0 + variance * known))
        root, gap = variance * inverse, score[k] - known * (mean[k] - neutral * variance)
        share, shock = root * inverse, root * gap + z[k]
        d_shock = pull[k] * root - weight * share * shock
        d_centre, d_root = pull[k] - known * root * d_shock, pull[k] * shock + d_shock * gap
        d_log_share = weight * (1.0 - share * shock * shock)
        d_variance = 0.5 * share * (d_root * inverse - known * d_log_share) - neutral * d_centre
        d_gap = d_variance * sparse_sd * sparse_sd * sparse * (1.0 - sparse)
        d_z[k], pull[k] = d_shock, d_centre - d_gap
        d_capacity += d_gap
        d_sd += d_variance
        d_sparse += sparse * d_variance
    return 2 * sd * d_sd, d_capacity, 2 * sparse_sd * d_sparse


@kernel
def spread_pullback(
    x: Spread,
    population: Population,
    d_states: Annotated[Floats, "step cell"],
    d_logp: Annotated[Floats, ""],
) -> tuple[np.ndarray, ...]:
    """The gradient in the first five of `Spread`."""
    (_, _, means, fields), weight = population, d_logp.item()
    (steps, size), n = x.z.shape, len(x.first)
    strip = strip_of(x.slots, x.settings[3], x.settings[0], x.exchange)
    d_z, d_laid, d_numbers = np.empty((steps, size)), np.zeros(strip.exchange.shape), np.zeros(4)
    pull, own, now = np.zeros(n), np.empty(size), np.empty(n)
    d_exchange, d_room = np.empty((2, n)), np.empty(steps)
    for t in range(steps - 1, -1, -1):
        for i in range(n):
            pull[i] += d_states[t, i]
        _project(x.basis, pull, own)
        d_sd, d_capacity, d_sparse = _jump_pullback(
            x, t, means[t], fields[t, 3], weight, own, d_z[t]
        )
        _expand(x.basis, own, pull)
        d_a, d_b = _retreat(x, strip, t, fields[t], pull, now, d_laid)
        d_room[t] = d_capacity + d_b
        for k, slope in enumerate((d_sd, d_a, d_room[t], d_sparse)):
            d_numbers[k] += slope
    for direction in range(2):
        pick(x.slots, d_laid[direction], d_exchange[direction])
    return d_z, pull, d_exchange, d_numbers, d_room


@kernel
def unguide(x: Spread, states: np.ndarray) -> np.ndarray:
    """The z that gives these states."""
    strip, size = strip_of(x.slots, x.settings[3], x.settings[0], x.exchange), x.z.shape[1]
    fields, mean, z = np.empty((4, len(x.first))), np.empty(size), x.z.copy()
    for t in range(len(z)):
        _advance(x, strip, t, states[t - 1] if t else x.first, fields)
        _project(x.basis, fields[2], mean)
        _project(x.basis, states[t], z[t])
        for k in range(size):
            variance = x.numbers[0] ** 2 + x.numbers[3] ** 2 * fields[3, k]
            mean[k] -= 0.5 * x.settings[2] * variance
            v = variance / (1.0 + variance * x.information[t, k])
            z[t, k] -= mean[k] + v * (x.score[t, k] - x.information[t, k] * mean[k])
            z[t, k] /= np.sqrt(v)
    return z
