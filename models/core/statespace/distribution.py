"""Noisy observations of a state-space field plus a regression, with the field integrated out."""

from typing import NamedTuple, Self, cast

import numpy as np
import pytensor.tensor as pt
from scipy import sparse

from models.core.bases.pattern import Pattern
from models.core.ops.records import Floats, Number, Tensor, contiguous
from models.core.ops.tensors import placed, shared
from models.core.statespace.kalman import kalman_log_likelihood
from models.core.statespace.layout import Parameters
from models.core.statespace.observed_field import Dynamics, ObservedField
from models.core.variables.marginal import Marginal, checked_observations


class Propagator(NamedTuple):
    """A = inv(G - theta H) (G + (1 - theta) H), for sparse G and H that are stored on a pattern."""

    operator: Floats  # H, or a row of it for each step
    pattern: Pattern
    mass: np.ndarray  # G
    implicitness: float  # theta

    @classmethod
    def of_matrix(cls, matrix: Floats, size: int) -> Self:
        (rows, columns), identity = np.indices((size, size)), np.eye(size)
        pattern = Pattern.from_entries(rows, columns, size)
        operator = pt.specify_shape(matrix, (size, size)) - identity
        return cls(operator.ravel(), pattern, identity.ravel(), 0.0)

    def dense(self) -> Tensor:
        """A, as a matrix."""
        mass, theta = self.pattern.dense(self.mass), self.implicitness
        operator = placed(self.operator, (self.pattern.rows, self.pattern.indices), mass)
        return pt.linalg.solve(mass - theta * operator, mass + (1 - theta) * operator)


class Regression(NamedTuple):
    """The mean offset + design @ coefficients. An offset near the data preserves digits."""

    offset: Number
    design: Floats
    coefficients: Floats


class StateSpaceNormal(Marginal):
    """Observations of a linear Gaussian process, whose states are integrated out.

        x[0] ~ Normal(0, initial_cov)
        x[t] ~ Normal(transition @ x[t - 1], state_cov)
        value[i] ~ Normal(mu[i] + loadings[i] @ x[step[i]], sigma^2)

    `transition` is a matrix, or what `fem_propagator` returns. `loadings` is a fixed matrix, dense
    or sparse, with a row for each value, such as `mesh.interpolation(points)`. `step` holds whole
    numbers from 0, in any order; a step may have many values or none. `sigma` is one number.
    With a propagator, `intervals` may give each step's length, in multiples of its `dt`, by which
    `state_cov` is scaled too. The first is unused. `static_loadings` and `static_cov` add
    static_loadings[i] @ b to each value, for effects b ~ Normal(0, static_cov) that never change,
    such as stations' levels. They are integrated out too.

        StateSpaceNormal(
            "y", transition=rho * np.eye(1), state_cov=sd**2 * np.eye(1), initial_cov=np.eye(1),
            loadings=np.ones((50, 1)), step=np.arange(50), sigma=noise, observed=series,
        )
    """

    transition: Propagator | Floats
    state_cov: Floats
    initial_cov: Floats
    mu: Regression | Number = 0.0
    sigma: Number
    loadings: sparse.csr_array | np.ndarray
    step: np.ndarray
    intervals: np.ndarray | None = None
    static_loadings: sparse.csr_array | np.ndarray | None = None
    static_cov: Floats | None = None

    def __post_init__(self) -> None:
        self.step, matrix = np.asarray(self.step), sparse.csr_array(self.loadings, dtype=float)
        (count, size), self._order = matrix.shape, np.argsort(self.step, stable=True)
        if self.step.shape != (count,) or self.step.dtype.kind not in "iu" or self.step.min() < 0:
            raise ValueError("step needs a whole number from 0 for each row of loadings")
        if pt.as_tensor(self.sigma).ndim:
            raise ValueError("sigma must be one number, which all the values share")
        self.observed = checked_observations(self.observed, count)
        if not isinstance(self.transition, Propagator):
            if self.intervals is not None:
                raise ValueError("intervals need a transition from fem_propagator")
            self.transition = Propagator.of_matrix(self.transition, size)
        if not isinstance(self.mu, Regression):
            self.mu = Regression(self.mu, np.zeros((count, 0)), np.zeros(0))
        _, pattern, mass, theta = self.transition
        steps = np.ones(self.step.max() + 1) if self.intervals is None else self.intervals
        by_step = matrix[self._order], self.step[self._order]
        if (self.static_loadings is None) != (self.static_cov is None):
            raise ValueError("give both static_loadings and static_cov, or neither")
        static = self.static_loadings
        static = None if static is None else sparse.csr_array(static, dtype=float)[self._order]
        self._field = ObservedField.of(pattern, *by_step, steps, mass, theta, static)

    @property
    def _dynamics(self) -> Dynamics:
        moving = Dynamics(self.transition[0], self.state_cov, self.initial_cov)
        return moving if self.static_cov is None else moving.with_static(self.static_cov)

    def logp(self, value: Tensor) -> Tensor:
        (offset, design, coefficients), collapse = cast(Regression, self.mu), self._field.collapse
        # These depend on data alone, so a sampler computes them once however many rows there are.
        columns = pt.concatenate([(value - offset)[:, None], design], axis=1)[shared(self._order)]
        collapsed = _product(collapse.mix, _product(collapse.gather, columns))
        remainder = columns.T @ columns - collapsed.T @ collapsed
        surplus = (value.shape[0] - collapsed.shape[0]).astype("float64")

        contrast, variance = pt.concatenate([pt.ones(1), -coefficients]), self.sigma**2
        variances = variance * pt.ones_like(collapsed[:, 0])
        forcing = shared(np.zeros(self._field.shape))
        parameters = Parameters(collapsed @ contrast, variances, *self._dynamics.flat, forcing)
        squares = contrast @ ((surplus > 0) * remainder) @ contrast
        noise = -(squares / variance + surplus * pt.log(2 * np.pi * variance)) / 2
        return kalman_log_likelihood(parameters, shared(self._field.layout)) + noise

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        offset, design, coefficients = cast(Regression, self.mu)
        field = self._field.simulate(contiguous(self._dynamics), rng)[np.argsort(self._order)]
        return rng.normal(offset + design @ coefficients + field, self.sigma)


def _product(matrix: sparse.csr_array, columns: Tensor) -> Tensor:
    entries = matrix.tocoo()
    row, column = shared((entries.row.astype(np.int64), entries.col.astype(np.int64)))
    zeros = pt.zeros((shared(matrix.shape[0]), columns.shape[1]))
    return zeros[row].inc(shared(entries.data)[:, None] * columns[column])
