"""Choose the harmonics and the orders by how well each choice predicts blocks left out."""

from itertools import product

import numpy as np
from scipy import optimize

from models.harmonic_regression.errors import from_partials
from models.harmonic_regression.kernels import Errors, one_series
from models.harmonic_regression.options import Options
from models.harmonic_regression.variation import USUAL_MEMORY, SlowLevel

_FOLDS, _TIE, _MOST_HARMONICS, _MOST_ORDER = 5, 2.0, 4, 2


def waves(steps: np.ndarray, period: float, count: int) -> np.ndarray:
    """The sine and cosine of each harmonic, as columns."""
    angles = 2 * np.pi * np.outer(steps, 1 + np.arange(count)) / period
    return np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(steps), 2 * count)


def _log_likelihood(
    y: np.ndarray, x: np.ndarray, p: int, q: int, level: SlowLevel
) -> tuple[float, np.ndarray]:
    """And its gradient. x is log sd, log(the level's sd / sd), and the partials through tanh."""
    order = max(p, q, 1)
    where = np.r_[:p, order : order + q]
    partials = np.zeros((len(x), 2 * order), complex)  # later rows take complex steps
    partials[:, where] = np.tanh(x[2:] + 1e-20j * np.eye(len(x))[:, 2:])
    both = from_partials(partials.reshape(-1, 2, order), order) * [[1], [-1]]
    scaled, count = y * np.exp(-x[0]), np.isfinite(y).sum()
    (phi, theta), memory = both[0].real.copy(), np.array([USUAL_MEMORY])
    variances = level.variances(np.exp(x[1:2]), memory)[0]
    made = one_series(scaled, Errors(phi, theta, np.ones(len(y)), variances, level.decays))
    slopes = np.sum(both.imag * 1e20 * [made.d_phi, made.d_theta], axis=(1, 2))
    slopes[:2] = np.nansum(made.u * scaled) - count, 2 * made.d_variances @ variances
    return made.log_likelihood - count * x[0], slopes


def held_out_score(y: np.ndarray, columns: np.ndarray, p: int, q: int, level: SlowLevel) -> float:
    """The log density of each block given the rest, with parameters fitted to the rest."""
    seen, total, start = np.flatnonzero(np.isfinite(y)), 0.0, np.r_[0.0, -1.0, np.zeros(p + q)]
    for block in np.array_split(seen, _FOLDS):
        kept = np.setdiff1d(seen, block)
        residuals = y - columns @ np.linalg.lstsq(columns[kept], y[kept])[0]
        rest = residuals.copy()
        rest[block] = np.nan

        def cost(x: np.ndarray, rest: np.ndarray = rest) -> tuple[float, np.ndarray]:
            value, slopes = _log_likelihood(rest, x, p, q, level)
            return -value, -slopes

        bounds = [(-15, 3), (-3, 4), *[(-3, 3)] * (p + q)]
        best = optimize.minimize(cost, start, jac=True, bounds=bounds, tol=1e-6)
        total += _log_likelihood(residuals, best.x, p, q, level)[0] + best.fun
    return total


def choose(y: np.ndarray, columns: np.ndarray, options: Options) -> np.ndarray:
    """Rows of harmonics, ar, ma and score, the choice first. `columns` lacks the harmonics.

    Harmonics are chosen with AR(1) errors, and then the orders. A near tie goes to the simpler.
    """
    y = (y - np.nanmean(y)) / np.nanstd(y)
    level = SlowLevel.over(len(y), options.wander)  # without it, long memory calls for high orders
    scores: dict[tuple[int, ...], float] = {}

    def best(*choices: list[int]) -> tuple[int, ...]:
        for k, p, q in set(product(*choices)) - set(scores):
            every = np.hstack([columns, waves(np.arange(len(y)), options.period, k)])
            scores[k, p, q] = held_out_score(y, every, p, q, level)
        own = {choice: scores[choice] for choice in product(*choices)}
        close = [choice for choice in own if own[choice] >= max(own.values()) - _TIE]
        return min(close, key=lambda choice: (sum(choice), -own[choice]))

    def allowed(given: int | None, most: int) -> list[int]:
        return list(range(most + 1)) if given is None else [given]

    most = min(_MOST_HARMONICS, int(np.ceil(options.period / 2)) - 1, np.isfinite(y).sum() // 8)
    count = best(allowed(options.harmonics, most), [1], [0])[0]
    chosen = best([count], allowed(options.ar, _MOST_ORDER), allowed(options.ma, _MOST_ORDER))
    return np.array([(*c, scores[c]) for c in sorted(scores, key=lambda c: (c != chosen, c))])
