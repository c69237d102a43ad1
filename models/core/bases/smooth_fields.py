"""Low-rank Gaussian-process bases."""

import numpy as np


def smooth_basis(distances: np.ndarray, weights: np.ndarray, reach: float, rank: int) -> np.ndarray:
    """Leading Karhunen-Loeve functions of a Matern 3/2 field about its own spatial mean.

    `basis @ z` with standard normal z has weighted mean zero and, on average, variance one.
    `reach` is the distance at which correlation falls to about 0.14.
    """
    scaled = np.sqrt(12.0) * distances / reach
    share = weights / weights.sum()
    centring = np.eye(len(share)) - share
    covariance = centring @ ((1 + scaled) * np.exp(-scaled)) @ centring.T
    root = np.sqrt(share)
    values, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    leading = np.argsort(-values)[: min(rank, len(share) - 1)]
    basis = vectors[:, leading] / root[:, None] * np.sqrt(values[leading] / values[leading].sum())
    return basis * np.where(np.sin(np.arange(1, len(share) + 1)) @ basis < 0, -1, 1)
