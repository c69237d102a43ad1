"""Spatial correlation, of a model's variables or at one draw."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from models.core.fields.correlation_kernels import FAMILIES, Pairs, correlations
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, is_tensor, library_of, shared

JITTER = 1e-8  # on the diagonal of a correlation matrix that is factorised without noise


def metric_of(reach: Number, anisotropy: Floats | None) -> Floats:
    """expm(-[[a, b], [b, -a]]) / reach^2 as (xx, xy, yy).

    The longest range is exp(hypot(a, b)) times the shortest, at angle atan2(b, a) / 2 from x.
    """
    if anisotropy is None:
        return np.array([1.0, 0.0, 1.0]) / reach**2
    a, b, math = anisotropy[0], anisotropy[1], library_of(anisotropy)
    size = math.sqrt(a**2 + b**2 + 1e-16)
    even, odd = math.cosh(size), math.sinh(size) / size
    return math.stack([even - odd * a, -odd * b, even + odd * a]) / reach**2


class Lasting(NamedTuple):
    """The level that a site keeps at all times: a static field, and an offset of its own.

    The levels vary by `sd` among the sites, and the offsets have `station_share` of that variance.
    The static field has the correlation exp(-distance / range), and averages zero over the sites.
    Defined so, the three numbers and a model's mean hardly trade off against each other.
    """

    sd: Number
    range: Number
    station_share: Number

    @property
    def station_sd(self) -> Number:
        return self.sd * self.station_share**0.5

    def static_part(self, points: np.ndarray) -> tuple[Floats, Number]:
        """The covariance of a field of variance one about its mean, and the factor on that."""
        correlation = library_of(self).exp(-data_for(self, cdist(points, points)) / self.range)
        means = correlation.mean(axis=0)
        centred = correlation - means[:, None] - means[None, :] + means.mean()
        return centred, self.sd**2 * (1 - self.station_share) / (1 - means.mean())

    def covariance(self, points: np.ndarray) -> Floats:
        """Among the sites, which are distinct points."""
        centred, factor = self.static_part(points)
        return factor * centred + self.station_sd**2 * data_for(self, np.eye(len(points)))


class Swing(NamedTuple):
    """A rise and fall that all sites share, whose correlation is exp(-lag / time_range)."""

    sd: Number
    time_range: Number


class Correlation(NamedTuple):
    metric: Floats
    family: Floats

    @classmethod
    def of(cls, family: str, reach: Number, anisotropy: Floats | None = None) -> Self:
        metric = metric_of(reach, anisotropy)
        return cls(metric, data_for(metric, np.array(FAMILIES[family])))

    def between(self, first: np.ndarray, second: np.ndarray) -> Floats:
        """Of points (point, 2)."""
        pairs = Pairs(*self, *data_for(self, (first.T.copy(), second.T.copy())))
        if not is_tensor(self):
            return correlations(pairs)
        from models.core.fields.correlation import CorrelationMatrix

        return CorrelationMatrix.of(pairs)

    def root(self, points: np.ndarray, variances: Number = JITTER) -> Floats:
        """The Cholesky factor, with `variances` added to the diagonal."""
        matrix = self.between(points, points)
        if is_tensor(self):
            return library_of(self).linalg.cholesky(
                matrix + shared(variances * np.eye(len(points)))
            )
        matrix[np.diag_indices(len(points))] += variances
        return np.linalg.cholesky(matrix)
