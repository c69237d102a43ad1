"""Gaussian Markov chains with their states integrated out, by tridiagonal precisions."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.core.ops.lapack import invert_small
from models.core.ops.records import Floats, Ints


class Chain(NamedTuple):
    """The density exp(sum of score[t] x[t] - x[t] diagonal x[t] / 2 + x[t + 1] link x[t])."""

    diagonal: Annotated[Floats, "block state state"]  # for the first step, the inner ones, the last
    link: Annotated[Floats, "state state"]
    score: Annotated[Floats, "step state"]


class NoisySeries(NamedTuple):
    """Columns edges[g]:edges[g + 1] of y are stationary AR(1) series plus noise."""

    y: Annotated[Floats, "step column"]
    persistence: Annotated[Floats, "group"]
    shock: Annotated[Floats, "group"]  # a variance, as is the next
    noise: Annotated[Floats, "group"]
    edges: Annotated[Ints, "edge"]
    ranks: Annotated[Ints, "group"]  # the independent series that the columns stand for


class SparseRows(NamedTuple):
    """A matrix in compressed rows."""

    indptr: Annotated[Ints, "row_edge"]
    indices: Annotated[Ints, "entry"]
    entries: Annotated[Floats, "entry"]


@tight
def _multiply(a: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out += a @ x"""
    for i in range(len(out)):
        total = 0.0
        for j in range(len(x)):
            total += a[i, j] * x[j]
        out[i] += total


@tight
def _block_at(t: int, steps: int) -> int:
    return 0 if t == 0 else 1 if t < steps - 1 else 2


@tight
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = source[i, j]


@tight
def _add(factor: float, source: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] += factor * source[i, j]


@tight
def _same(a: np.ndarray, b: np.ndarray) -> bool:
    """To rounding, for covariances or precisions."""
    differing = 0
    for i in range(len(a)):
        for j in range(len(a)):
            differing += not (a[i, j] - b[i, j]) ** 2 <= 1e-28 * a[i, i] * a[j, j]
    return differing == 0


@kernel
def eliminate(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Given the later states, x[t] is normal with mean means[t] + gains[t] x[t + 1] and covariance
    covariances[t]. Last is the log of the density's integral, less its powers of 2 pi.
    Once the covariances have settled, they are copied until the last step.
    """
    diagonal, link, score = chain
    (steps, size), total = score.shape, 0.0
    covariances, gains = np.empty((steps, size, size)), np.empty((steps, size, size))
    means, pull, log_determinant = np.zeros((steps, size)), score.copy(), 0.0
    for t in range(steps):
        if 2 < t < steps - 1 and _same(covariances[t - 1], covariances[t - 2]):
            _copy(covariances[t - 1], covariances[t])
            _copy(gains[t - 1], gains[t])
        else:
            _copy(diagonal[_block_at(t, steps)], covariances[t])
            if t:
                gemm(-1.0, link, False, gains[t - 1], False, 1.0, covariances[t])
            log_determinant = invert_small(covariances[t])
            gemm(1.0, covariances[t], False, link, True, 0.0, gains[t])
        total -= log_determinant
        if t:
            _multiply(link, means[t - 1], pull[t])
        _multiply(covariances[t], pull[t], means[t])
    return means, gains, covariances, 0.5 * (total + np.sum(means * pull))


@kernel
def marginals(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each state's mean and covariance, the sum of Cov(x[t + 1], x[t]), and that log integral."""
    means, gains, covariances, total = eliminate(chain)
    steps, size = means.shape
    lagged, cross, later = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    for t in range(steps - 2, -1, -1):
        _multiply(gains[t], means[t + 1], means[t])
        repeats = t < steps - 2 and _same(covariances[t], later)
        _copy(covariances[t], later)
        if repeats and _same(covariances[t + 1], covariances[t + 2]):
            _copy(covariances[t + 1], covariances[t])
        else:
            gemm(1.0, covariances[t + 1], False, gains[t], True, 0.0, cross)
            gemm(1.0, gains[t], False, cross, False, 1.0, covariances[t])
        _add(1.0, cross, lagged)
    return means, covariances, lagged, total


@kernel
def vector_chain(chain: Chain) -> tuple[np.ndarray, ...]:
    """That log integral, and its gradient: the states' moments."""
    means, covariances, d_link, total = marginals(chain)
    steps, d_diagonal = len(means), np.zeros(chain.diagonal.shape)
    for t in range(steps):
        _add(-0.5, covariances[t], d_diagonal[_block_at(t, steps)])
    for block, own in enumerate((means[:1], means[1:-1], means[-1:])):
        gemm(-0.5, own, True, own, False, 1.0, d_diagonal[block])
    gemm(1.0, means[1:], True, means[:-1], False, 1.0, d_link)
    return np.array(total if np.isfinite(total) else -np.inf), d_diagonal, d_link, means


@tight
def _smooth(
    y: np.ndarray, out: np.ndarray, noise: float, link: float, variances: np.ndarray
) -> tuple[float, ...]:
    """Leave (mean - y) / noise in `out`. Return the sums of y times that, of its square, of the
    means' squares at all steps and at both ends, and of their products at lag one."""
    steps, count = y.shape
    for t in range(steps):
        kept, before = link * variances[t] * (t > 0), out[max(t - 1, 0)]
        for k in range(count):
            out[t, k] = variances[t] / noise * y[t, k] + kept * before[k]
    for t in range(steps - 2, -1, -1):
        for k in range(count):
            out[t, k] += link * variances[t] * out[t + 1, k]
    fit = misfit = squares = ends = lagged = 0.0
    for t in range(steps):
        own, product, after = 0.0, 0.0, out[min(t + 1, steps - 1)]
        for k in range(count):
            own += out[t, k] * out[t, k]
            product += out[t, k] * after[k]
        squares, lagged = squares + own, lagged + product * (t < steps - 1)
        ends += own * (t == 0 or t == steps - 1)
        for k in range(count):
            out[t, k] = (out[t, k] - y[t, k]) / noise
            fit += y[t, k] * out[t, k]
            misfit += out[t, k] * out[t, k]
    return fit, misfit, squares, ends, lagged


@kernel
def scalar_chains(x: NoisySeries) -> tuple[np.ndarray, ...]:
    """The log-likelihood, and its gradient in the first four `NoisySeries`."""
    y, persistence, shock, noise, edges, ranks = x
    steps, total, d_y, d = len(y), 0.0, np.empty(y.shape), np.empty((3, len(ranks)))
    for g in range(len(ranks)):
        rho, q, r, count, v = persistence[g], shock[g], noise[g], ranks[g], np.empty(steps)
        for t in range(steps):
            precision = 1 / r + (1 + rho * rho * (0 < t < steps - 1)) / q
            v[t] = 1 / (precision - ((rho / q) ** 2 * v[t - 1] if t else 0.0))
        own = np.ascontiguousarray(y[:, edges[g] : edges[g + 1]])
        out = np.zeros(own.shape)
        fit, misfit, squares, ends, lagged = _smooth(own, out, r, rho / q, v)
        for t in range(steps):
            row = d_y[t, edges[g] :]
            for k in range(own.shape[1]):
                row[k] = out[t, k]
        total += fit + count * (np.log(v / (2 * np.pi * q * r)).sum() + np.log1p(-rho * rho))
        for t in range(steps - 2, -1, -1):
            gain = rho / q * v[t]
            lagged += count * gain * v[t + 1]
            v[t] += gain * gain * v[t + 1]
        squares, ends = squares + count * v.sum(), ends + count * (v[0] + v[-1])
        shocks = squares + rho * rho * (squares - ends) - 2 * rho * lagged
        d[0, g] = (lagged - rho * (squares - ends)) / q - count * rho / (1 - rho * rho)
        d[1, g] = (shocks / q - count * steps) / (2 * q)
        d[2, g] = (misfit + count * (v.sum() / r - steps) / r) / 2
    logp = total / 2 if np.isfinite(total) else -np.inf
    return np.array(logp), d_y, d[0].copy(), d[1].copy(), d[2].copy()


@kernel
def sparse_product(
    x: Annotated[Floats, "step pixel"], matrix: SparseRows, transposed: SparseRows
) -> Annotated[Floats, "step row"]:
    """x @ matrix'. The `transposed` matrix is for the pullback."""
    indptr, indices, entries = matrix
    columns, out = x.T.copy(), np.zeros((len(indptr) - 1, len(x)))
    _accumulate(columns, indptr, indices, entries, out)
    return out.T.copy()


@tight
def _accumulate(
    columns: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    entries: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(out)):
        for k in range(indptr[i], indptr[i + 1]):
            j, entry = np.uint64(indices[np.uint64(k)]), entries[np.uint64(k)]
            for t in range(out.shape[1]):
                out[i, t] += entry * columns[j, t]
