"""Penalised low-rank thin-plate splines (Crainiceanu, Ruppert and Wand, 2005)."""

from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import PchipInterpolator

_RANK_NODES = 21


class ThinPlate(NamedTuple):
    """The wiggly part of a smooth: its coefficients are independent with one variance."""

    knots: np.ndarray
    weights: np.ndarray  # from [1, x, |x - knot|^3 ...] to the basis, x scaled by the knots

    @classmethod
    def learn(cls, x: np.ndarray, size: int) -> Self:
        """Z_K Omega^(-1/2) on quantile knots, less its regression on [1, x], with variance one."""
        knots = np.quantile(np.unique(x), np.arange(1, size + 1) / (size + 1))
        values, vectors = np.linalg.eigh(_columns(knots, knots)[:, 2:])
        root = vectors / np.sqrt(np.abs(values)) @ vectors.T  # Omega is indefinite
        columns = _columns(x, knots)
        linear = np.linalg.lstsq(columns[:, :2], columns[:, 2:])[0]
        weights = np.vstack([-linear, np.eye(size)]) @ root
        return cls(knots, weights / np.sqrt(np.mean(np.sum((columns @ weights) ** 2, axis=1))))

    @property
    def size(self) -> int:
        return len(self.knots)

    def basis(self, x: np.ndarray) -> np.ndarray:
        return _columns(x, self.knots) @ self.weights


class RankSpline(NamedTuple):
    """A `ThinPlate` in the covariate's rank, so that every row has about the same prior variance.

    On a skewed covariate's own scale nearly all of that variance goes to the few extreme rows.
    """

    knots: np.ndarray  # ranks, from 0 to 1
    weights: np.ndarray
    quantiles: np.ndarray  # two rows: some values of the covariate, and their ranks
    straight: np.ndarray  # two rows: the intercepts and slopes in x that are taken out

    @classmethod
    def learn(cls, x: np.ndarray, size: int) -> Self:
        values = np.unique(np.quantile(x, np.linspace(0, 1, _RANK_NODES), method="nearest"))
        below, up_to = (np.searchsorted(np.sort(x), values, side) for side in ("left", "right"))
        quantiles = np.array([values, (below + up_to) / (2 * len(x))])
        ranks = _ranks(x, quantiles)
        curved = ThinPlate.learn(ranks, size)
        # A line in the rank is a curve in x. It counts as far as it differs from a line in x.
        bend = np.sqrt(max(1 - np.corrcoef(x, ranks)[0, 1] ** 2, 0.0))
        line, position = np.zeros(size + 2), _columns(ranks, curved.knots)[:, 1]
        line[:2] = bend * np.array([-position.mean(), 1]) / position.std()
        weights = np.column_stack([curved.weights, line]) / np.sqrt(1 + bend**2)
        # The part that is straight in x is left to x's coefficient, or the two would trade off.
        functions = _columns(ranks, curved.knots) @ weights
        slopes = (x - x.mean()) @ functions / (len(x) * x.var())
        return cls(curved.knots, weights, quantiles, np.array([-x.mean() * slopes, slopes]))

    @property
    def size(self) -> int:
        return self.weights.shape[1]

    def basis(self, x: np.ndarray) -> np.ndarray:
        functions = _columns(_ranks(x, self.quantiles), self.knots) @ self.weights
        return functions - self.straight[0] - np.outer(x, self.straight[1])


def _ranks(x: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The distribution function, smoothed so that a curve in it has no kinks."""
    values, ranks = quantiles
    return PchipInterpolator(values, ranks)(np.clip(x, values[0], values[-1]))


def _columns(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    span = np.ptp(knots)
    cubes = np.abs((x[:, None] - knots) / span) ** 3
    return np.column_stack([np.ones(len(x)), (x - knots[0]) / span, cubes])
