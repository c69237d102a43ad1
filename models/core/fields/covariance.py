"""Spatial correlation at one draw."""

from typing import Any, NamedTuple, Self

import numpy as np

from models.core.ops.correlation_kernels import FAMILIES, correlations

JITTER = 1e-8  # on the diagonal of a correlation matrix that is factorised without noise


def metric_of(reach: Any, anisotropy: Any, math: Any = np) -> Any:
    """expm(-[[a, b], [b, -a]]) / reach^2 as (xx, xy, yy), in NumPy or in PyTensor.

    The longest range is exp(hypot(a, b)) times the shortest, at angle atan2(b, a) / 2 from x.
    """
    if anisotropy is None:
        return np.array([1.0, 0.0, 1.0]) / reach**2
    a, b = anisotropy[0], anisotropy[1]
    size = math.sqrt(a**2 + b**2 + 1e-16)
    even, odd = math.cosh(size), math.sinh(size) / size
    return math.stack([even - odd * a, -odd * b, even + odd * a]) / reach**2


class Correlation(NamedTuple):
    metric: np.ndarray
    family: np.ndarray

    @classmethod
    def of(cls, family: str, reach: Any, anisotropy: Any = None) -> Self:
        return cls(metric_of(reach, anisotropy), np.array(FAMILIES[family]))

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return correlations((*self, first.T.copy(), second.T.copy()))[0]

    def root(self, points: np.ndarray, variances: Any = JITTER) -> np.ndarray:
        """The Cholesky factor, with `variances` added to the diagonal."""
        matrix = self.between(points, points)
        matrix[np.diag_indices(len(points))] += variances
        return np.linalg.cholesky(matrix)
