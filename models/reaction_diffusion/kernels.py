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

import numba
import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp, log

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
    above: Annotated[Ints, "cell"]  # each cell's neighbour in the next row, else itself
    settings: Annotated[Ints, "setting"]  # substeps; 1 if abundance diffuses; 1 if neutral


class Population(NamedTuple):
    states: Annotated[Floats, "step cell"]
    logp: Annotated[Floats, ""]  # of z
    # The gradient reads these two, which would cost as much again to work out.
    means: Annotated[Floats, "step element"]  # m, before neutral noise takes its share
    stages: Annotated[Floats, "step stage cell"]  # the field before each substep, and after all


@tight
def _advance(x: Spread, t: int, u: np.ndarray, stages: np.ndarray, out: np.ndarray) -> None:
    """out = f(u). `stages` keeps the field before each substep, and after the last."""
    exchange, above, n = x.exchange, x.above, len(u)
    substeps, abundance = x.settings[0], x.settings[1]
    for i in range(n):
        stages[0, i] = exp(u[i]) if abundance else u[i]
    for s in range(substeps):
        for i in range(n):
            stages[s + 1, i] = stages[s, i]
        _swap(exchange, above, stages[s], stages[s + 1])
    a, b = x.numbers[1], x.numbers[2] + x.room[t]
    if abundance:
        crowding = (exp(a) - 1.0) * exp(-b)
        for i in range(n):
            out[i] = a + log(stages[substeps, i] / (1.0 + crowding * stages[substeps, i]))
    else:
        for i in range(n):
            bounded = min(max(u[i], -_REACH), _REACH)
            out[i] = stages[substeps, i] + a * bounded - b * bounded**2


@tight
def _swap(exchange: np.ndarray, above: np.ndarray, field: np.ndarray, out: np.ndarray) -> None:
    n = len(field)
    for i in range(n - 1):
        out[i] += exchange[0, i] * (field[i + 1] - field[i])
    for i in range(n - 1):
        out[i + 1] -= exchange[0, i] * (field[i + 1] - field[i])
    for i in range(n):
        j = np.uint64(above[i])
        flow = exchange[1, i] * (field[j] - field[i])
        out[i] += flow
        out[j] -= flow


@tight
def _retreat(
    x: Spread,
    t: int,
    u: np.ndarray,
    stages: np.ndarray,
    pull: np.ndarray,
    work: np.ndarray,
    d_exchange: np.ndarray,
    d_numbers: np.ndarray,
) -> None:
    """Turn `pull` from the gradient in f(u) to that in u, after `_advance`."""
    exchange, above, n = x.exchange, x.above, len(u)
    substeps, abundance = x.settings[0], x.settings[1]
    a, b = x.numbers[1], x.numbers[2] + x.room[t]
    now, later, d_a, d_b = work[0], work[1], 0.0, 0.0
    if abundance:
        crowding, d_crowding = (exp(a) - 1.0) * exp(-b), 0.0
        for i in range(n):
            damping = 1.0 / (1.0 + crowding * stages[substeps, i])
            now[i] = pull[i] * damping / stages[substeps, i]
            d_crowding -= pull[i] * damping * stages[substeps, i]
            d_a += pull[i]
        d_a, d_b = d_a + d_crowding * exp(a - b), -d_crowding * crowding
    else:
        for i in range(n):
            bounded, now[i] = min(max(u[i], -_REACH), _REACH), pull[i]
            d_a += pull[i] * bounded
            d_b -= pull[i] * bounded**2
            pull[i] *= (a - 2 * b * bounded) * (bounded == u[i])
    d_numbers[1] += d_a
    d_numbers[2] += d_b
    for s in range(substeps - 1, -1, -1):
        for i in range(n):
            later[i] = now[i]
        _swap(exchange, above, later, now)
        for i in range(n - 1):
            d_exchange[0, i] += (later[i] - later[i + 1]) * (stages[s, i + 1] - stages[s, i])
        for i in range(n):
            j = np.uint64(above[i])
            d_exchange[1, i] += (later[i] - later[j]) * (stages[s, j] - stages[s, i])
    for i in range(n):
        pull[i] = now[i] * stages[0, i] if abundance else pull[i] + now[i]


@tight
def _project(basis: np.ndarray, field: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        total = 0.0 if len(basis) else field[k]
        for i in range(len(field) if len(basis) else 0):
            total += basis[k, i] * field[i]
        out[k] = total


@tight
def _expand(basis: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0 if len(basis) else coefficients[i]
    for k in range(len(basis)):
        for i in range(len(out)):
            out[i] += basis[k, i] * coefficients[k]


@numba.njit(inline="always")
def _noise(mean: float, sd: float, log_capacity: float, sparse_sd: float) -> tuple[float, float]:
    """1 / s^2, and how sparse the cell is."""
    sparseness = 1.0 / (1.0 + 10.0 * exp(min(mean - log_capacity, 50.0)))
    return 1.0 / (sd**2 + sparse_sd**2 * sparseness), sparseness


@kernel
def spread(x: Spread) -> Population:
    (steps, size), n, (sd, _, log_capacity, sparse_sd) = x.z.shape, len(x.first), x.numbers
    z, information, score = x.z, x.information, x.score
    states, stages = np.empty((steps, n)), np.empty((steps, x.settings[0] + 1, n))
    field, means, moved, total = np.empty(n), np.empty((steps, size)), np.empty(size), 0.0
    for t in range(steps):
        _advance(x, t, states[t - 1] if t else x.first, stages[t], field)
        _project(x.basis, field, means[t])
        room, neutral = log_capacity + x.room[t], 0.5 * x.settings[2]
        for k in range(size):
            precision = _noise(means[t, k], sd, room, sparse_sd)[0]
            mean = means[t, k] - neutral / precision
            v = 1.0 / (precision + information[t, k])
            jump = v * (score[t, k] - information[t, k] * mean) + np.sqrt(v) * z[t, k]
            total += log(v * precision) - precision * jump**2
            moved[k] = mean + jump
        _expand(x.basis, moved, states[t])
    logp = 0.5 * (total - steps * size * np.log(2 * np.pi))
    return Population(states, np.array(logp), means, stages)


@tight
def _jump_pullback(
    z: np.ndarray,
    information: np.ndarray,
    score: np.ndarray,
    mean: np.ndarray,
    numbers: np.ndarray,
    room: float,
    neutral: float,
    weight: float,
    pulls: np.ndarray,
) -> tuple[float, float, float]:
    """From the gradient in u, pulls[0], to those in m and z; and in sd, capacity and sparse_sd."""
    sd, log_capacity, sparse_sd, size = numbers[0], numbers[2] + room, numbers[3], len(z)
    d_mean, d_z, sparseness = pulls[0], pulls[1], pulls[2]
    d_sd = d_sparse = d_capacity = 0.0
    for k in range(size):
        sparseness[k] = _noise(mean[k], sd, log_capacity, sparse_sd)[1]
    for k in range(size):
        sparse, known, pull = sparseness[k], information[k], d_mean[k]
        precision = 1.0 / (sd * sd + sparse_sd * sparse_sd * sparse)
        v, gap = 1.0 / (precision + known), score[k] - known * (mean[k] - neutral / precision)
        root = np.sqrt(v)
        shift, noise = v * gap, root * z[k]
        jump = shift + noise
        d_jump = pull - weight * precision * jump
        d_variance = d_jump * v * (shift + 0.5 * noise) + 0.5 * weight * (v + jump * jump)
        d_variance = (d_variance * precision - 0.5 * weight) * precision
        d_variance -= neutral * (pull - d_jump * v * known)
        d_gap = d_variance * sparse_sd * sparse_sd * sparse * (1.0 - sparse)
        d_z[k], d_mean[k] = d_jump * root, pull - d_jump * v * known - d_gap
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
    (states, _, means, stages), weight = population, d_logp.item()
    (steps, size), n = x.z.shape, len(x.first)
    d_z, d_exchange, d_numbers = np.empty((steps, size)), np.zeros((2, n)), np.zeros(4)
    work, pull, pulls = np.empty((2, n)), np.zeros(n), np.empty((3, size))
    d_room, neutral = np.zeros(steps), 0.5 * x.settings[2]
    for t in range(steps - 1, -1, -1):
        d_room[t] = -d_numbers[2]
        for i in range(n):
            pull[i] += d_states[t, i]
        before, mean = states[t - 1] if t else x.first, means[t]
        _project(x.basis, pull, pulls[0])
        d_sd, d_capacity, d_sparse = _jump_pullback(
            x.z[t], x.information[t], x.score[t], mean, x.numbers, x.room[t], neutral, weight, pulls
        )
        for k in range(size):
            d_z[t, k] = pulls[1, k]
        d_numbers[0] += d_sd
        d_numbers[2] += d_capacity
        d_numbers[3] += d_sparse
        _expand(x.basis, pulls[0], pull)
        _retreat(x, t, before, stages[t], pull, work, d_exchange, d_numbers)
        d_room[t] += d_numbers[2]
    return d_z, pull, d_exchange, d_numbers, d_room


@kernel
def unguide(x: Spread, states: np.ndarray) -> np.ndarray:
    """The z that gives these states."""
    n, size = len(x.first), x.z.shape[1]
    stages = np.empty((x.settings[0] + 1, n))
    field = np.empty(n)
    mean = np.empty(size)
    z = x.z.copy()
    for t in range(len(z)):
        _advance(x, t, states[t - 1] if t else x.first, stages, field)
        _project(x.basis, field, mean)
        _project(x.basis, states[t], z[t])
        for k in range(size):
            precision = _noise(mean[k], x.numbers[0], x.numbers[2] + x.room[t], x.numbers[3])[0]
            mean[k] -= 0.5 * x.settings[2] / precision
            v = 1.0 / (precision + x.information[t, k])
            z[t, k] -= mean[k] + v * (x.score[t, k] - x.information[t, k] * mean[k])
            z[t, k] /= np.sqrt(v)
    return z
