"""Exact conditionals of a state-space field seen with equal noise, in NumPy."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from models.core.bases.gaussian import LeaveOneOut, square_root
from models.core.bases.pattern import Pattern
from models.core.ops.records import Floats
from models.core.ops.tensors import library_of
from models.core.statespace.collapse import Collapse
from models.core.statespace.kalman_backward import differentiate, smooth_states
from models.core.statespace.layout import Layout, Parameters, make_layout


class Dynamics(NamedTuple):
    """H on the layout's pattern, Q, and the covariance of the first state, whose mean is zero."""

    operator: np.ndarray
    noise: np.ndarray
    initial: np.ndarray

    @property
    def flat(self) -> "Dynamics":
        """As the kernels take it, where the operator has a row for each step."""
        return self._replace(operator=self.operator.ravel())

    def with_static(self, covariance: Floats) -> "Dynamics":
        """Followed by states that are drawn once, with this covariance, and never change."""
        math = library_of(self, covariance)
        between = math.zeros((self.noise.shape[0], covariance.shape[0]))

        def blocks(moving: Floats, static: Floats) -> Floats:
            rows = ([moving, between], [between.T, static])
            return math.concatenate([math.concatenate(row, axis=1) for row in rows])

        still = math.zeros_like(covariance)
        padding = math.zeros((*tuple(self.operator.shape)[:-1], covariance.shape[0]))
        operator = math.concatenate([self.operator, padding], axis=self.operator.ndim - 1)
        return Dynamics(operator, blocks(self.noise, still), blocks(self.initial, covariance))


@dataclass(frozen=True, eq=False)
class ObservedField:
    """Observation i is matrix[i] @ x[step[i]] plus noise. `layout` is for the collapsed ones."""

    matrix: sparse.csr_array
    step: np.ndarray
    collapse: Collapse
    layout: Layout

    @classmethod
    def of(
        cls,
        pattern: Pattern,
        matrix: sparse.csr_array,
        step: np.ndarray,
        steps: np.ndarray,
        mass: np.ndarray | None,
        implicitness: float,
        static: sparse.csr_array | None = None,
    ) -> Self:
        """The arguments are those of `make_layout`, and the loadings on any static states."""
        if static is not None:
            mass = (pattern.rows == pattern.indices) * 1.0 if mass is None else mass
            added = pattern.size + np.arange(static.shape[1])
            rows, columns = np.append(pattern.rows, added), np.append(pattern.indices, added)
            pattern = Pattern.from_entries(rows, columns, added[-1] + 1)
            matrix = sparse.hstack([matrix, static], format="csr")
            mass = np.append(mass, np.ones(len(added)))
        collapse = Collapse.of(matrix, step)
        layout = make_layout(pattern, collapse.matrix, collapse.step, steps, mass, implicitness)
        return cls(matrix, step, collapse, layout)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.layout.steps), self.matrix.shape[1]

    def leave_one_out(self, values: np.ndarray, sd: float, dynamics: Dynamics) -> LeaveOneOut:
        collapse, variance = self.collapse, sd**2
        collapsed = collapse.apply(values)
        variances = np.full(len(collapsed), variance)
        parameters = Parameters(collapsed, variances, *dynamics.flat, np.zeros(self.shape))
        log_likelihood, gradient, d_matrices = differentiate(self.layout, parameters)

        remainder = values - collapse.expand(collapsed)
        u = remainder / variance - collapse.expand(gradient.values)
        # Right for steps that were not collapsed; the loop overwrites the others.
        precision = collapse.expand(gradient.values**2 - 2 * gradient.variances)
        for original, rows, seen, inverse in collapse.blocks:
            size = inverse.shape[1]
            lower = np.tril(d_matrices[rows, :size])
            middle = inverse @ (lower + np.tril(lower, -1).T - np.eye(size) / variance) @ inverse.T
            precision[original] = seen.multiply(seen @ middle).sum(axis=1) + 1 / variance
        surplus = len(values) - len(collapsed)
        log_likelihood -= (
            remainder @ remainder / variance + surplus * np.log(2 * np.pi * variance)
        ) / 2
        return LeaveOneOut(values - u / precision, 1 / precision, log_likelihood)

    def draw_states(
        self, values: np.ndarray, sd: float, dynamics: Dynamics, rng: np.random.Generator
    ) -> np.ndarray:
        """One exact draw of all states given the observations.

        Perturbing the prior means and the observations by their own noise makes the smoother's
        mean a draw from the posterior.
        """
        collapsed, forcing = self.collapse.apply(values), self._forcing(dynamics, rng)
        perturbed = collapsed + sd * rng.standard_normal(len(collapsed))
        variances = np.full(len(collapsed), sd**2)
        return smooth_states(self.layout, Parameters(perturbed, variances, *dynamics.flat, forcing))

    def simulate(self, dynamics: Dynamics, rng: np.random.Generator) -> np.ndarray:
        """The field at the observations, from its prior."""
        # With nothing observed, smoothing only carries the forcing forward.
        blind = self.layout._replace(first_observation=0 * self.layout.first_observation)
        parameters = Parameters(
            np.zeros(0), np.zeros(0), *dynamics.flat, self._forcing(dynamics, rng)
        )
        entries, states = self.matrix.tocoo(), smooth_states(blind, parameters)
        seen = entries.data * states[self.step[entries.row], entries.col]
        return np.bincount(entries.row, seen, len(self.step))

    def _forcing(self, dynamics: Dynamics, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal(self.shape)
        forcing = np.sqrt(self.layout.steps)[:, None] * normal @ square_root(dynamics.noise).T
        forcing[0] = square_root(dynamics.initial) @ normal[0]
        return forcing
