"""The likelihood of noisy values of a spatial field, through their whole covariance."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.fields.correlation_kernels import correlate, unpack
from models.core.ops.compilation import kernel
from models.core.ops.lapack import invert
from models.core.ops.records import Floats


class NoisyField(NamedTuple):
    """values ~ N(0, correlation + diag(variances))"""

    values: Annotated[Floats, "site"]
    variances: Annotated[Floats, "site"]
    metric: Annotated[Floats, "entry"]
    family: Annotated[Floats, "number"]
    points: Annotated[Floats, "axis site"]


@kernel
def dense_field(field: NoisyField) -> tuple[np.ndarray, ...]:
    """The log density, and its gradient in values, variances and the metric."""
    values, variances, points = field.values, field.variances, field.points
    metric, family = unpack(field.metric, field.family)
    n = len(values)
    matrix, u, d_variances = np.empty((n, n)), np.zeros(n), np.empty(n)
    for i in range(n):
        x, y = points[0, i], points[1, i]
        for j in range(i):
            matrix[i, j] = correlate(x - points[0, j], y - points[1, j], metric, family, 0.0)[0]
        matrix[i, i] = 1.0 + variances[i]
    total = invert(matrix) + n * np.log(2 * np.pi)
    for i in range(n):
        product = 0.0
        for j in range(n):
            product += matrix[i, j] * values[j]
        u[i], d_variances[i] = -product, 0.5 * (product**2 - matrix[i, i])
        total += product * values[i]
    xx = xy = yy = 0.0
    for i in range(n):
        x, y, own = points[0, i], points[1, i], u[i]
        for j in range(i):
            dx, dy = x - points[0, j], y - points[1, j]
            slope = (own * u[j] - matrix[i, j]) * correlate(dx, dy, metric, family, 0.0)[1]
            xx += slope * dx * dx
            xy += slope * dx * dy
            yy += slope * dy * dy
    logp = -0.5 * total if total < np.inf else -np.inf
    return np.array(logp), u, d_variances, np.array([xx, 2 * xy, yy])
