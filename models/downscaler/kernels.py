"""Series that are a temporal basis with random coefficients, plus noise independent over time.

    values[t] = sum over k of basis[t, k] b_k + N(0, noise),    b_k ~ N(0, priors[k])

Steps that lack the same series share one inverse, and Woodbury's identity takes the rest
(Lindstrom and others, 2014).
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.core.ops.lapack import invert, invert_small
from models.core.ops.records import Floats, Ints

_JITTER = 1e-13


class Coefficients(NamedTuple):
    values: Annotated[Floats, "step series"]  # zero in gaps
    noise: Annotated[Floats, "series series"]
    priors: Annotated[Floats, "function series series"]
    basis: Annotated[Floats, "step function"]
    first_step: Annotated[Ints, "edge"]  # pattern p owns steps first_step[p:p + 2]
    members: Annotated[Ints, "pattern series"]  # its observed series come first
    sizes: Annotated[Ints, "pattern"]


@tight
def _products(basis: np.ndarray, first: int, end: int, out: np.ndarray) -> None:
    for k in range(len(out)):
        for m in range(len(out)):
            out[k, m] = 0.0
            for t in range(first, end):
                out[k, m] += basis[t, k] * basis[t, m]


@tight
def _weigh(
    x: Coefficients,
    p: int,
    inverse: np.ndarray,
    source: np.ndarray,
    out: np.ndarray,
    gathered: np.ndarray,
) -> None:
    """Multiply the pattern's rows of `source` by its inverse."""
    members = x.members
    for t in range(x.first_step[p], x.first_step[p + 1]):
        for i in range(len(inverse)):
            gathered[i] = source[t, members[p, i]]
        for i in range(len(inverse)):
            total = 0.0
            for j in range(len(inverse)):
                total += inverse[i, j] * gathered[j]
            out[t, members[p, i]] = total


@kernel
def _condition(
    priors: np.ndarray, information: np.ndarray, score: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients' share of the deviance, their posterior, and the gradient in their priors.

    Priors and information may both be singular, so neither is inverted.
    """
    size, n = len(score), priors.shape[1]
    root, half, middle = np.zeros((size, size)), np.empty((size, size)), np.eye(size)
    for a in range(size):
        for b in range(a // n * n, a + 1):
            left = priors[a // n, a % n, b % n] * (1.0 + _JITTER * (a == b))
            for c in range(a // n * n, b):
                left -= root[a, c] * root[b, c]
            root[a, b] = np.sqrt(left) if a == b else left / root[b, b]
    gemm(1.0, information, False, root, False, 0.0, half)
    gemm(1.0, root, True, half, False, 1.0, middle)
    deviance, covariance = invert(middle), np.empty((size, size))
    gemm(1.0, root, False, middle, False, 0.0, half)
    gemm(1.0, half, False, root, True, 0.0, covariance)
    whitened, mean, pull = np.empty((1, size)), np.empty((1, size)), score.reshape(1, size).copy()
    gemm(1.0, pull, False, half, False, 0.0, whitened)
    gemm(1.0, whitened, False, root, True, 0.0, mean)
    gemm(-1.0, mean, False, information, False, 1.0, pull)
    gemm(1.0, information, False, covariance, False, 0.0, half)
    gemm(1.0, half, False, information, False, 0.0, middle)
    d_priors = np.empty(priors.shape)
    for a in range(size):
        deviance += whitened[0, a] ** 2
        for b in range(a // n * n, a // n * n + n):
            slope = pull[0, a] * pull[0, b] - information[a, b] + middle[a, b]
            d_priors[a // n, a % n, b % n] = 0.5 * slope
    return deviance, mean, covariance, d_priors


@kernel
def differentiate(x: Coefficients, pointwise: bool | np.bool_) -> tuple[np.ndarray, ...]:
    """The log density and its gradient in the first three `Coefficients`.

    With `pointwise`, also the diagonal of the values' precision.
    """
    values, noise, priors, basis, first_step, members, sizes = x
    n, m, patterns = len(noise), len(priors), len(sizes)
    store, starts = np.empty(np.sum(sizes**2)), np.cumsum(sizes**2) - sizes**2
    products, padded = np.empty((patterns, m, m)), np.zeros((patterns, n * n))
    weighted, gathered, total = np.zeros(values.shape), np.empty(n), 0.0
    for p in range(patterns):
        size = sizes[p]
        inverse = store[starts[p] : starts[p] + size**2].reshape(size, size)
        for i in range(size):
            for j in range(size):
                inverse[i, j] = noise[members[p, i], members[p, j]]
        log_det = invert_small(inverse) + size * np.log(2 * np.pi)
        total += (first_step[p + 1] - first_step[p]) * log_det
        for i in range(size):
            for j in range(size):
                padded[p, members[p, i] * n + members[p, j]] = inverse[i, j]
        _products(basis, first_step[p], first_step[p + 1], products[p])
        _weigh(x, p, inverse, values, weighted, gathered)

    blocks, score = np.empty((m * m, n * n)), np.empty((m, n))
    gemm(1.0, products.reshape(patterns, m * m), True, padded, False, 0.0, blocks)
    gemm(1.0, basis, True, weighted, False, 0.0, score)
    information = np.empty((m * n, m * n))
    for a in range(m * n):
        for b in range(m * n):
            information[a, b] = blocks[a // n * m + b // n, a % n * n + b % n]
    part, mean, covariance, d_priors = _condition(priors, information, score.ravel())
    total += part
    for a in range(m * n):
        for b in range(m * n):
            blocks[a // n * m + b // n, a % n * n + b % n] = covariance[a, b]
    gemm(1.0, products.reshape(patterns, m * m), False, blocks, False, 0.0, padded)

    misfit, d_noise = values.copy(), np.zeros((n, n))
    gemm(1.0, basis, False, mean.reshape(m, n), False, -1.0, misfit)
    inner, half, precision = np.empty((n, n)), np.empty((n, n)), np.zeros(values.shape)
    for p in range(patterns):
        size = sizes[p]
        inverse = store[starts[p] : starts[p] + size**2].reshape(size, size)
        _weigh(x, p, inverse, misfit, weighted, gathered)
        for i in range(size):
            for j in range(size):
                inner[i, j] = padded[p, members[p, i] * n + members[p, j]]
        gemm(1.0, inverse, False, inner[:size, :size], False, 0.0, half[:size, :size])
        gemm(1.0, half[:size, :size], False, inverse, False, 0.0, inner[:size, :size])
        count = first_step[p + 1] - first_step[p]
        for i in range(size):
            for j in range(size):
                d_noise[members[p, i], members[p, j]] += 0.5 * (inner[i, j] - count * inverse[i, j])
        if pointwise:
            _precisions(x, p, inverse, covariance, precision)
    gemm(0.5, weighted, True, weighted, False, 1.0, d_noise)
    for t in range(len(values)):
        for i in range(n):
            total += misfit[t, i] * weighted[t, i]
    logp = -0.5 * total if total < np.inf else -np.inf
    return np.array(logp), weighted, d_noise, d_priors, precision


@tight
def _precisions(
    x: Coefficients, p: int, inverse: np.ndarray, covariance: np.ndarray, out: np.ndarray
) -> None:
    n, m, members = len(x.noise), len(x.priors), x.members
    for i in range(len(inverse)):
        for t in range(x.first_step[p], x.first_step[p + 1]):
            out[t, members[p, i]] = inverse[i, i]
        for k in range(m):
            for other in range(m):
                total = 0.0
                for a in range(len(inverse)):
                    for b in range(len(inverse)):
                        entry = covariance[k * n + members[p, a], other * n + members[p, b]]
                        total += inverse[i, a] * entry * inverse[i, b]
                for t in range(x.first_step[p], x.first_step[p + 1]):
                    out[t, members[p, i]] -= total * x.basis[t, k] * x.basis[t, other]


@kernel
def coefficient_fields(x: Coefficients) -> tuple[np.ndarray, ...]:
    return differentiate(x, np.bool_(False))[:4]
