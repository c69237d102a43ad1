"""The two records that describe a linear Gaussian state-space model to the kernels."""

from typing import Annotated, NamedTuple

import numpy as np
from scipy import sparse

from models.core.bases.pattern import Pattern
from models.core.ops.records import Floats, Ints


class Parameters(NamedTuple):
    """The differentiable part."""

    values: Annotated[Floats, "observation"]  # y, in order of step
    variances: Annotated[Floats, "observation"]  # of each one's noise
    operator: Annotated[Floats, "entry"]  # H on the pattern: once, or step after step
    noise: Annotated[Floats, "state state"]  # Q, per unit of step length
    initial: Annotated[Floats, "state state"]  # covariance of the first state
    forcing: Annotated[Floats, "step state"]  # c; the first row is the first state's mean


class Layout(NamedTuple):
    """The fixed part: sparsity, step lengths, and which observation sees which states."""

    indptr: Annotated[Ints, "state_edge"]
    indices: Annotated[Ints, "stored"]
    mirror: Annotated[Ints, "stored"]  # where each entry's transpose is stored
    mass: Annotated[Floats, "stored"]  # G on the pattern, symmetric
    implicitness: Annotated[Floats, "one"]  # theta
    steps: Annotated[Floats, "step"]  # time since the previous state; the first is unused
    first_observation: Annotated[Ints, "step_edge"]  # step t owns those from [t] to [t + 1]
    z_indptr: Annotated[Ints, "observation_edge"]
    z_indices: Annotated[Ints, "seen"]
    z_values: Annotated[Floats, "seen"]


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
