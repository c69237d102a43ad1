"""Gauss-Hermite rules for integrals against standard normals."""

import itertools
from functools import cache

import numpy as np

_POINTS_PER_AXIS = (32, 16, 10, 7)
MOST_DIMENSIONS = len(_POINTS_PER_AXIS)
_NEGLIGIBLE = 1e-11


@cache
def hermite_rules() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes (axis, node), weights and starts: the rule in d dimensions is starts[d - 1:d + 1].

    They are tensor products, less the corners whose weight is negligible.
    """
    nodes, weights = [], []
    for dimensions, count in enumerate(_POINTS_PER_AXIS, start=1):
        x, w = np.polynomial.hermite_e.hermegauss(count)
        index = np.array(list(itertools.product(range(count), repeat=dimensions)))
        weight = np.prod((w / w.sum())[index], axis=1)
        kept = weight > _NEGLIGIBLE * (dimensions > 1)
        nodes.append(np.pad(x[index[kept]], ((0, 0), (0, MOST_DIMENSIONS - dimensions))))
        weights.append(weight[kept] / weight[kept].sum())
    starts = np.cumsum([0, *map(len, weights)], dtype=np.int64)
    return np.ascontiguousarray(np.concatenate(nodes).T), np.concatenate(weights), starts
