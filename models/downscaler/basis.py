"""Smooth temporal basis functions from gappy station series (Fuentes and others, 2006)."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded

from models.downscaler.cycles import Cycles

_FOLDS, _ENOUGH = 10, 0.9
_MOST_EXACT, _PROBES = 600, 40  # with more knots, degrees of freedom come from random probes


class Smoother:
    """Cycles plus a penalised cubic spline, as smooth as generalised cross-validation likes."""

    def __init__(self, times: np.ndarray, cycles: Cycles) -> None:
        self.periodic, self._solver = cycles.columns(times), cycles.solver(times)
        inner = np.quantile(times, np.linspace(0, 1, max(int(len(times) / 2.5), 2)))
        self._design = BSpline.design_matrix(times, np.pad(inner, 3, "edge"), 3)
        size = self._design.shape[1]
        second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
        gram, penalty = self._design.T @ self._design, second.T @ second
        self._roots = [
            cholesky_banded(_bands(gram) + weight * _bands(penalty))
            for weight in np.logspace(-4, 10, 57)
        ]
        probes = np.random.default_rng(0).choice([-1, 1], (size, _PROBES)) / np.sqrt(_PROBES)
        probes = np.eye(size) if size <= _MOST_EXACT else probes
        spent = [np.sum(probes * cho_solve_banded((r, False), gram @ probes)) for r in self._roots]
        self._freedom = np.maximum(len(times) - np.array(spent), 1e-9)

    def __call__(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The smooth series, and the coefficients of its `periodic` columns."""
        coefficients = self._solver @ series
        rest = series - (periodic := self.periodic @ coefficients)
        scores = self._design.T @ rest
        smooths = np.array(
            [self._design @ cho_solve_banded((root, False), scores) for root in self._roots]
        )
        misfit = np.sum((smooths - rest) ** 2, axis=1)
        return periodic + smooths[np.argmin(misfit / self._freedom**2)], coefficients


def _bands(matrix: sparse.sparray) -> np.ndarray:
    return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in (3, 2, 1, 0)])


def singular_vectors(matrix: np.ndarray, size: int) -> np.ndarray:
    """Of standardised columns, with gaps filled by regression on the vectors, again and again."""
    seen = ~np.isnan(matrix)
    spread = np.nanstd(matrix, axis=0)
    filled = np.nan_to_num((matrix - np.nanmean(matrix, axis=0)) / np.where(spread > 0, spread, 1))
    vectors = (filled.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
    for _ in range(30):
        products = seen.T @ (vectors[:, :, None] * vectors[:, None]).reshape(len(vectors), -1)
        products = products.reshape(-1, *2 * vectors.shape[1:])
        # The ridge keeps a short series from wild values far from its own dates.
        ridge = np.diag(np.mean(vectors**2, axis=0))
        slopes = np.linalg.solve(products + ridge, ((filled * seen).T @ vectors)[..., None])[..., 0]
        filled = np.where(seen, filled, vectors @ slopes.T)
        loadings = np.linalg.eigh(filled.T @ filled)[1][:, : -size - 1 : -1]
        vectors = filled @ (loadings * np.where(loadings.sum(axis=0) < 0, -1, 1))
    return vectors


def smooth_basis(
    matrix: np.ndarray, size: int, smoother: Smoother
) -> tuple[np.ndarray, np.ndarray]:
    """From (time, station): a constant and `size` standardised functions, as (time, function).

    With them come the coefficients of their cycles, (term, function).
    """
    columns, cycles = [np.ones(len(matrix))], [np.zeros(smoother.periodic.shape[1])]
    for vector in singular_vectors(matrix, size).T if size else ():
        smooth, coefficients = smoother(vector)
        columns.append((smooth - smooth.mean()) / smooth.std())
        cycles.append(coefficients / smooth.std())
    return np.column_stack(columns), np.column_stack(cycles)


def cross_validate(matrix: np.ndarray, most: int, smoother: Smoother) -> pd.DataFrame:
    """By size of basis: how well it fits stations that it was not made from, on average."""
    fold, rows = np.arange(matrix.shape[1]) % _FOLDS, []
    for size in range(most + 1):
        for k in np.unique(fold):
            basis = smooth_basis(matrix[:, fold != k], size, smoother)[0]
            for series in matrix[:, fold == k].T:
                seen = ~np.isnan(series)
                n, values = seen.sum(), series[seen]
                mse = np.mean((values - basis[seen] @ np.linalg.lstsq(basis[seen], values)[0]) ** 2)
                deviance = n * np.log(mse)
                criteria = (deviance + 2 * (size + 1), deviance + np.log(n) * (size + 1))
                rows.append((size, mse, round(1 - mse / values.var(), 12), *criteria))
    return pd.DataFrame(rows, columns=["size", "mse", "r2", "aic", "bic"]).groupby("size").mean()


def best_size(scores: pd.DataFrame) -> int:
    """The smallest that makes nine tenths of the best gain in BIC."""
    gain = scores["bic"].iloc[0] - scores["bic"]
    return int((gain >= _ENOUGH * gain.max()).idxmax())
