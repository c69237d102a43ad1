"""Simulated AR(1) paths."""

import numpy as np

from models.core.ops.compilation import kernel


@kernel
def ar1_paths(links: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Stationary with variance one. `links[t]` is the correlation with step t - 1."""
    paths = normal.copy()
    for t in range(1, len(paths)):
        for j in range(paths.shape[1]):
            link = links[t, j]
            paths[t, j] = link * paths[t - 1, j] + np.sqrt(1.0 - link**2) * normal[t, j]
    return paths
