"""Noisy observations of a state-space field plus a regression, with the field integrated out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import sparse

from models.core.ops.kalman import kalman_log_likelihood, smoothed_states
from models.core.ops.observed_field import Dynamics, ObservedField
from models.core.ops.state_space import Layout, Parameters


class Regression(NamedTuple):
    """The mean offset + design @ coefficients. An offset near the data preserves digits."""

    offset: Any
    design: Any
    coefficients: Any


class _Sparse(NamedTuple):
    rows: Any
    columns: Any
    values: Any

    def times(self, matrix: Any) -> Any:
        zeros = pt.zeros((self.rows.max() + 1, matrix.shape[1]))
        return zeros[self.rows].inc(self.values[:, None] * matrix[self.columns])


class _Inputs(NamedTuple):
    sd: Any
    mean: Regression
    dynamics: Dynamics
    layout: Layout
    gather: _Sparse
    mix: _Sparse
    matrix: _Sparse  # its columns number the states of all steps

    @property
    def state_shape(self) -> tuple[Any, Any]:
        return self.layout.steps.shape[0], self.layout.indptr.shape[0] - 1


def _regroup(flat: Sequence[Any]) -> _Inputs:
    rest = iter(flat[1:])
    kinds: Any = (Regression, Dynamics, Layout, _Sparse, _Sparse, _Sparse)
    return _Inputs(flat[0], *(kind(*(next(rest) for _ in kind._fields)) for kind in kinds))


def _logp(value: Any, *flat: Any) -> Any:
    sd, mean, dynamics, layout, gather, mix, _ = inputs = _regroup(flat)
    # These three depend on data alone, so a sampler computes them once however many rows there are.
    columns = pt.concatenate([(value - mean.offset)[:, None], mean.design], axis=1)
    collapsed = mix.times(gather.times(columns))
    remainder = columns.T @ columns - collapsed.T @ collapsed
    surplus = (value.shape[0] - collapsed.shape[0]).astype("float64")

    contrast = pt.concatenate([pt.ones(1), -mean.coefficients])
    variances = sd**2 * pt.ones_like(collapsed[:, 0])
    forcing = pt.zeros(inputs.state_shape)
    parameters = Parameters(collapsed @ contrast, variances, *dynamics, forcing)
    squares = contrast @ ((surplus > 0) * remainder) @ contrast
    noise = -squares / (2 * sd**2) - surplus * pt.log(np.sqrt(2 * np.pi) * sd)
    return kalman_log_likelihood(parameters, layout) + noise


def _support_point(rv: Any, size: Any, *flat: Any) -> Any:
    mean = _regroup(flat).mean
    return mean.offset + mean.design @ mean.coefficients


def _random(*flat: Any) -> Any:
    sd, _, dynamics, layout, _, _, matrix = inputs = _regroup(flat[:-1])
    normal = pm.Normal.dist(shape=inputs.state_shape)
    forcing = pt.sqrt(layout.steps)[:, None] * normal @ pt.linalg.cholesky(dynamics.noise).T
    forcing = forcing[0].set(pt.linalg.cholesky(dynamics.initial) @ normal[0])
    # With nothing observed, smoothing only carries the forcing forward.
    unobserved = layout._replace(first_observation=pt.zeros_like(layout.first_observation))
    states = smoothed_states(Parameters(pt.zeros(0), pt.zeros(0), *dynamics, forcing), unobserved)
    field = matrix.times(states.reshape((-1, 1)))[:, 0]
    return pm.Normal.dist(_support_point(None, None, *flat[:-1]) + field, sd)


def _coordinates(matrix: sparse.csr_array, shift: np.ndarray | None = None) -> list[np.ndarray]:
    entries = matrix.tocoo()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return [rows, columns if shift is None else columns + shift[rows], entries.data]


def state_space_normal(
    name: str, field: ObservedField, dynamics: Dynamics, mean: Regression, sd: Any, **kwargs: Any
) -> Any:
    """A model variable for the vector mean + field at the observations + N(0, sd^2)."""
    structure = [
        *field.layout,
        *_coordinates(field.collapse.gather),
        *_coordinates(field.collapse.mix),
        *_coordinates(field.matrix, field.step * field.shape[1]),
    ]
    flat = [pt.as_tensor(x) for x in (sd, *mean, *dynamics, *map(pytensor.shared, structure))]
    shapes = [",".join(f"d{k}_{axis}" for axis in range(x.ndim)) for k, x in enumerate(flat)]
    return pm.CustomDist(
        name,
        *flat,
        dist=_random,
        logp=_logp,
        support_point=_support_point,
        signature=",".join(f"({shape})" for shape in shapes) + "->(d1_0)",
        class_name="StateSpaceNormal",
        **kwargs,
    )
