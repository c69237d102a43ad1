"""From monthly forcing to distances between years."""

import warnings

import numpy as np
from scipy.spatial.distance import cdist

NEIGHBOUR_GRID = tuple(range(6, 37, 3))
_LLE_NEIGHBOURS = 24


def anomalies(series: np.ndarray, months: np.ndarray, base: np.ndarray) -> np.ndarray:
    """From each calendar month's mean over the `base` rows."""
    means = np.array([series[base & (months % 12 == k)].mean(axis=0) for k in range(12)])
    return series - means[months % 12]


def reduce(field: np.ndarray, known: int, method: str, modes: int) -> np.ndarray:
    """(variant, month, mode). Only the first `known` months shape the modes."""
    from sklearn.decomposition import PCA, KernelPCA
    from sklearn.manifold import LocallyLinearEmbedding

    past = field[:known]
    modes = min(modes, known - 2, field.shape[1])
    if method == "laplacian":
        distances = cdist(field, past)
        return np.array([_eigenmap(distances, k, modes) for k in NEIGHBOUR_GRID if k < known])
    learner = {
        "eof": PCA(modes, svd_solver="full"),
        "kernel_pca": KernelPCA(
            modes, kernel="rbf", gamma=1 / (4 * past.var(axis=0).sum()), eigen_solver="dense"
        ),
        "lle": LocallyLinearEmbedding(
            n_neighbors=min(_LLE_NEIGHBOURS, known - 1), n_components=modes, eigen_solver="dense"
        ),
    }[method]
    return learner.fit(past).transform(field)[None]


def _eigenmap(distances: np.ndarray, neighbours: int, modes: int) -> np.ndarray:
    """Every month, known or later, takes the mean of its nearest known months' coordinates."""
    from sklearn.manifold import spectral_embedding

    known, nearest = distances.shape[1], np.argsort(distances, axis=1, stable=True)[:, :neighbours]
    adjacent = np.zeros(distances.shape)
    np.put_along_axis(adjacent, nearest, 1.0, axis=1)
    # The faint links keep the graph in one piece.
    graph = np.maximum(adjacent[:known], adjacent[:known].T) + 1e-3 / known
    with warnings.catch_warnings(action="ignore"):
        return adjacent @ spectral_embedding(graph, n_components=modes, random_state=0) / neighbours


def squared_distances(targets: np.ndarray, others: np.ndarray, procrustes: bool) -> np.ndarray:
    """Between two stacks of histories (year, lag, mode).

    The Procrustes distance is the share of the target's variance that is left after the best
    shift, rotation and scaling of the other.
    """
    if not procrustes:
        flat = (stack.reshape(len(stack), -1) for stack in (targets, others))
        return cdist(*flat, "sqeuclidean") / np.mean(np.sum(others**2, axis=(1, 2)))
    first, second = (stack - stack.mean(axis=1, keepdims=True) for stack in (targets, others))
    first, second = (
        s / np.maximum(np.linalg.norm(s, axis=(1, 2), keepdims=True), 1e-300)
        for s in (first, second)
    )
    products = first.transpose(0, 2, 1)[:, None] @ second
    return 1 - np.linalg.svd(products, compute_uv=False).sum(axis=-1) ** 2
