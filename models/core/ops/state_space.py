"""The two records that describe a linear Gaussian state-space model to the kernels."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from models.core.bases.pattern import Pattern


class Parameters(NamedTuple):
    """The differentiable part, as arrays or as PyTensor variables."""

    values: Any  # y, in order of step
    variances: Any  # of each observation's noise
    operator: Any  # H on the pattern
    noise: Any  # Q, per unit of step length
    initial: Any  # covariance of the first state
    forcing: Any  # c, a row per step; the first row is the first state's mean


class Layout(NamedTuple):
    """The fixed part: sparsity, step lengths, and which observation sees which states."""

    indptr: Any
    indices: Any
    mirror: Any  # where each entry's transpose is stored
    mass: Any  # G on the pattern, symmetric
    implicitness: Any  # [theta]
    steps: Any  # time since the previous state; the first is unused
    first_observation: Any  # step t owns observations first_observation[t:t + 2]
    z_indptr: Any
    z_indices: Any
    z_values: Any


def make_layout(
    pattern: Pattern,
    observation_matrix: sparse.csr_array,
    observation_step: np.ndarray,
    steps: np.ndarray,
    mass: np.ndarray | None = None,
    implicitness: float = 0.0,
) -> Layout:
    """Check and pack a model's structure. The kernels trust what this returns.

    With the defaults and unit steps, the operator A - I gives the plain x_t = A x_(t-1) + noise.
    """
    mass = (pattern.rows == pattern.indices) * 1.0 if mass is None else mass
    if observation_matrix.shape != (len(observation_step), pattern.size):
        raise ValueError("the observation matrix needs a row per observation, a column per state")
    if np.any(np.diff(observation_step, prepend=0, append=len(steps) - 1) < 0):
        raise ValueError("observations must be sorted by step and lie within the steps")
    if mass.shape != pattern.indices.shape or not np.allclose(mass, mass[pattern.mirror], atol=0):
        raise ValueError("the mass matrix must be symmetric and given on the pattern")
    return Layout(
        pattern.indptr,
        pattern.indices,
        pattern.mirror,
        np.array(mass, dtype=float),
        np.array([implicitness], dtype=float),
        np.array(steps, dtype=float),
        np.searchsorted(observation_step, np.arange(len(steps) + 1)).astype(np.int64),
        observation_matrix.indptr.astype(np.int64),
        observation_matrix.indices.astype(np.int64),
        observation_matrix.data.astype(float),
    )
