"""Exact conditionals of a state-space field seen with equal noise, in NumPy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from models.core.bases.collapse import Collapse
from models.core.ops.kalman_backward import differentiate, smooth_states
from models.core.ops.state_space import Layout, Parameters


class Dynamics(NamedTuple):
    """H on the layout's pattern, Q, and the covariance of the first state, whose mean is zero."""

    operator: np.ndarray
    noise: np.ndarray
    initial: np.ndarray


class LeaveOneOut(NamedTuple):
    """Each observation given all the others, and the log density of them all."""

    mean: np.ndarray
    variance: np.ndarray
    joint_log_likelihood: float


@dataclass(frozen=True, eq=False)
class ObservedField:
    """Observation i is matrix[i] @ x[step[i]] plus noise. `layout` is for the collapsed ones."""

    matrix: sparse.csr_array
    step: np.ndarray
    collapse: Collapse
    layout: Layout

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.layout.steps), self.matrix.shape[1]

    def leave_one_out(self, values: np.ndarray, sd: float, dynamics: Dynamics) -> LeaveOneOut:
        collapse, variance = self.collapse, sd**2
        collapsed = collapse.apply(values)
        variances = np.full(len(collapsed), variance)
        parameters = Parameters(collapsed, variances, *dynamics, np.zeros(self.shape))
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
        collapsed = self.collapse.apply(values)
        normal = rng.standard_normal(self.shape)
        forcing = np.sqrt(self.layout.steps)[:, None] * normal @ square_root(dynamics.noise).T
        forcing[0] = square_root(dynamics.initial) @ normal[0]
        perturbed = collapsed + sd * rng.standard_normal(len(collapsed))
        variances = np.full(len(collapsed), sd**2)
        return smooth_states(self.layout, Parameters(perturbed, variances, *dynamics, forcing))


def square_root(covariance: np.ndarray) -> np.ndarray:
    """S with S S' = covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0.0))
