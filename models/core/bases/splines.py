"""Penalised low-rank thin-plate splines (Crainiceanu, Ruppert and Wand, 2005)."""

from typing import NamedTuple, Self

import numpy as np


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

    def basis(self, x: np.ndarray) -> np.ndarray:
        return _columns(x, self.knots) @ self.weights


def _columns(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    span = np.ptp(knots)
    cubes = np.abs((x[:, None] - knots) / span) ** 3
    return np.column_stack([np.ones(len(x)), (x - knots[0]) / span, cubes])
