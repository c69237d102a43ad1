"""What the Gaussian models share."""

from typing import NamedTuple

import numpy as np


class LeaveOneOut(NamedTuple):
    """Each observation given all the others, and the log density of them all."""

    mean: np.ndarray
    variance: np.ndarray
    joint_log_likelihood: float


def square_root(covariance: np.ndarray) -> np.ndarray:
    """S with S S' = covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0.0))
