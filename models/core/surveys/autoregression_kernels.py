"""A vector autoregression whose innovations are drawn one element after another.

    e[0] = u[0] - a,    e[t] = u[t] - b - H (u[t - 1] - a)
    e[t, i] ~ N(B[i, :i] . e[t, :i], sd[i]^2)

The sampler moves z, which leans on guides (a rough reading of each state), so that it is
nearly standard normal whether the data say much or little. The guides leave the law of u as it is.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats
from models.core.ops.vector_math import log


class Autoregression(NamedTuple):
    z: Annotated[Floats, "step element"]
    mean: Annotated[Floats, "first_or_later element"]  # a and b
    propagator: Annotated[Floats, "row element"]  # H, or one row that holds its diagonal
    links: Annotated[Floats, "link"]  # the part of B below the diagonal, row after row
    sd: Annotated[Floats, "first_or_later element"]
    information: Annotated[Floats, "step element"]
    score: Annotated[Floats, "step element"]


class Path(NamedTuple):
    states: Annotated[Floats, "step element"]
    logp: Annotated[Floats, ""]  # of z
    jumps: Annotated[Floats, "step element"]  # from each conditional mean


class Guides(NamedTuple):
    """A normal likelihood of each state: its precision, and its mean times that."""

    information: Annotated[Floats, "step element"]
    score: Annotated[Floats, "step element"]


class Transition(NamedTuple):
    """u[t + 1] ~ N(rho u[t] + push[t], sd^2)"""

    rho: Annotated[Floats, "element"]
    sd: Annotated[Floats, "element"]
    push: Annotated[Floats, "step element"]


@tight
def _dot(a: np.ndarray, start: int, b: np.ndarray, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += a[np.uint64(start + j)] * b[j]
    return total


@tight
def _add(out: np.ndarray, at: int, factor: float, a: np.ndarray, start: int, count: int) -> None:
    for j in range(count):
        out[np.uint64(at + j)] += factor * a[np.uint64(start + j)]


@tight
def _forecast(
    mean: np.ndarray, propagator: np.ndarray, states: np.ndarray, t: int, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = mean[min(t, 1), i]
        if t and len(propagator) == 1:
            out[i] += propagator[0, i] * (states[t - 1, i] - mean[0, i])
        elif t:
            for j in range(len(out)):
                out[i] += propagator[i, j] * (states[t - 1, j] - mean[0, j])


@kernel
def _guided(sd: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, float]:
    """The variance v of each element given its guide, and the sum of log(v / sd^2)."""
    v, total = np.empty(information.shape), 0.0
    for t in range(len(v)):
        row = min(t, 1)
        for i in range(v.shape[1]):
            kept = 1.0 / (1.0 + information[t, i] * sd[row, i] ** 2)
            v[t, i] = kept * sd[row, i] ** 2
            total += log(kept)
    return v, total


@kernel
def autoregress(x: Autoregression) -> Path:
    z, mean, propagator, links, sd, information, score = x
    (steps, n), (v, total) = z.shape, _guided(sd, information)
    states, jumps, e, base = np.empty((steps, n)), np.sqrt(v) * z, np.empty(n), np.empty(n)
    for t in range(steps):
        _forecast(mean, propagator, states, t, base)
        for i in range(n):
            lean = _dot(links, i * (i - 1) // 2, e, i)
            jumps[t, i] += v[t, i] * (score[t, i] - information[t, i] * (base[i] + lean))
            e[i] = lean + jumps[t, i]
            states[t, i] = base[i] + e[i]
            total -= (jumps[t, i] / sd[min(t, 1), i]) ** 2
    return Path(states, np.array(0.5 * (total - steps * n * np.log(2 * np.pi))), jumps)


@kernel
def autoregress_pullback(
    x: Autoregression,
    path: Path,
    d_states: Annotated[Floats, "step element"],
    d_logp: Annotated[Floats, ""],
) -> tuple[np.ndarray, ...]:
    """The gradient in every field of `x`."""
    (z, mean, propagator, links, sd, information, _), (states, _, jumps) = x, path
    (steps, n), weight, v = z.shape, d_logp.item(), _guided(sd, information)[0]
    d_z, d_mean, d_sd = np.sqrt(v), np.zeros((2, n)), np.zeros((2, n))
    d_propagator, d_links = np.zeros(propagator.shape), np.zeros(len(links))
    d_information, d_score = np.empty((steps, n)), np.empty((steps, n))
    pull, d_e, d_base, e = np.zeros(n), np.empty(n), np.empty(n), np.empty(n)
    for t in range(steps - 1, -1, -1):
        _forecast(mean, propagator, states, t, e)
        row = min(t, 1)
        for i in range(n):
            e[i] = states[t, i] - e[i]
            d_base[i] = d_e[i] = pull[i] + d_states[t, i]
        for i in range(n - 1, -1, -1):
            precision, jump, start = sd[row, i] ** -2, jumps[t, i], i * (i - 1) // 2
            d_jump, leaning = d_e[i] - weight * precision * jump, v[t, i] * information[t, i]
            d_log_v = d_jump * (jump - 0.5 * d_z[t, i] * z[t, i])
            d_sd[row, i] += 2 * d_log_v * (1 - leaning) + weight * (precision * jump**2 - leaning)
            d_z[t, i] *= d_jump
            d_score[t, i] = d_jump * v[t, i]
            d_information[t, i] = -v[t, i] * (d_jump * (states[t, i] - jump) + d_log_v + weight / 2)
            d_base[i] -= d_jump * leaning
            d_lean = d_e[i] - d_jump * leaning
            _add(d_e, 0, d_lean, links, start, i)
            _add(d_links, start, d_lean, e, 0, i)
        pull[:] = 0.0
        for i in range(n if t else 0):
            if len(propagator) == 1:
                pull[i] = propagator[0, i] * d_base[i]
                d_propagator[0, i] += d_base[i] * (states[t - 1, i] - mean[0, i])
            else:
                for j in range(n):
                    pull[j] += propagator[i, j] * d_base[i]
                    d_propagator[i, j] += d_base[i] * (states[t - 1, j] - mean[0, j])
        for i in range(n):
            d_mean[row, i] += d_base[i]
            d_mean[0, i] -= pull[i]
    return d_z, d_mean, d_propagator, d_links, d_sd / sd, d_information, d_score


@kernel
def draw_guided(x: Autoregression, normal: np.ndarray) -> np.ndarray:
    """The z whose states are those that `normal` gives without guides."""
    unguided = Autoregression(normal, x.mean, x.propagator, x.links, x.sd, 0 * x.score, 0 * x.score)
    (states, _, jumps), v = autoregress(unguided), _guided(x.sd, x.information)[0]
    return (jumps - v * (x.score - x.information * (states - jumps))) / np.sqrt(v)


@kernel
def look_ahead(move: Transition, own: Guides) -> Guides:
    """Add to each step's guides what later ones say."""
    (rho, sd, push), information, score = move, own.information.copy(), own.score.copy()
    for t in range(len(score) - 2, -1, -1):
        for i in range(len(rho)):
            later = information[t + 1, i]
            kept = rho[i] / (1 + sd[i] ** 2 * later)
            information[t, i] += rho[i] * kept * later
            score[t, i] += kept * (score[t + 1, i] - later * push[t, i])
    return Guides(information, score)


@kernel
def look_ahead_pullback(
    move: Transition, guides: Guides, cotangents: Guides
) -> tuple[np.ndarray, ...]:
    (rho, sd, push), (information, score), (by_information, by_score) = move, guides, cotangents
    d_rho, d_sd, d_push = np.zeros(len(rho)), np.zeros(len(rho)), np.zeros(push.shape)
    d_own = by_score.copy()
    for i in range(len(rho)):
        d_information = d_score = 0.0
        for t in range(len(score) - 1):
            d_information, d_score = d_information + by_information[t, i], d_score + by_score[t, i]
            later = information[t + 1, i]
            damping = 1 / (1 + sd[i] ** 2 * later)
            d_kept = d_information * rho[i] * later + d_score * (
                score[t + 1, i] - later * push[t, i]
            )
            kept = rho[i] * damping
            d_rho[i] += d_information * kept * later + d_kept * damping
            d_sd[i] -= d_kept * kept * damping * 2 * sd[i] * later
            d_push[t, i] = -d_score * kept * later
            d_later = d_information * rho[i] - d_score * push[t, i] - d_kept * damping * sd[i] ** 2
            d_information, d_score = kept * d_later, kept * d_score
            d_own[t + 1, i] += d_score
    return d_rho, d_sd, d_push, d_own
