"""Smooth temporal basis functions from gappy station series (Fuentes and others, 2006)."""

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.linalg import eigh

_MOST_KNOTS, _FOLDS, _ENOUGH = 600, 10, 0.9


class Smoother:
    """A penalised cubic spline on fixed times, as smooth as generalised cross-validation likes."""

    def __init__(self, times: np.ndarray) -> None:
        inner = np.quantile(
            times, np.linspace(0, 1, int(np.clip(len(times) / 2.5, 2, _MOST_KNOTS)))
        )
        design = BSpline.design_matrix(times, np.pad(inner, 3, "edge"), 3)
        second = np.diff(np.eye(design.shape[1]), 2, axis=0)
        gram, penalty = (design.T @ design).toarray(), second.T @ second
        share, vectors = eigh(gram, gram + penalty)
        kept = share > 1e-9
        self._modes = design @ (vectors[:, kept] / np.sqrt(share[kept]))
        self._kept = 1 / (1 + np.outer(np.logspace(-4, 10, 57), np.maximum(1 / share[kept] - 1, 0)))

    def __call__(self, series: np.ndarray) -> np.ndarray:
        scores = series @ self._modes
        misfit = series @ series - scores @ scores + ((1 - self._kept) ** 2) @ scores**2
        freedom = np.maximum(len(series) - self._kept.sum(axis=1), 1e-9)
        return self._modes @ (self._kept[np.argmin(misfit / freedom**2)] * scores)


def _singular_vectors(matrix: np.ndarray, size: int) -> np.ndarray:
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


def smooth_basis(matrix: np.ndarray, size: int, smoother: Smoother) -> np.ndarray:
    """(time, 1 + size): a constant, then standardised functions, from (time, station)."""
    columns = [np.ones(len(matrix))]
    for vector in _singular_vectors(matrix, size).T if size else ():
        smooth = smoother(vector)
        columns.append((smooth - smooth.mean()) / smooth.std())
    return np.column_stack(columns)


def cross_validate(matrix: np.ndarray, most: int, smoother: Smoother) -> pd.DataFrame:
    """By size of basis: how well it fits stations that it was not made from, on average."""
    fold, rows = np.arange(matrix.shape[1]) % _FOLDS, []
    for size in range(most + 1):
        for k in np.unique(fold):
            basis = smooth_basis(matrix[:, fold != k], size, smoother)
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
