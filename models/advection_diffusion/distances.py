"""Distances that go around islands."""

import numpy as np
import shapely
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist, squareform

from models.core.elements.mesh import Mesh


def distances_within(mesh: Mesh) -> np.ndarray:
    """Between all nodes, along paths that stay on a planar mesh; straight where it is convex.

    A correlation function of path lengths need not be positive definite, so the lengths are
    replaced by the nearest Euclidean ones (classical scaling; Loland and Host, 2003).
    """
    straight = squareform(pdist(mesh.nodes))
    region = mesh.region.buffer(1e-6 * mesh.spacing)
    shapely.prepare(region)
    pairs = np.column_stack(np.triu_indices(len(mesh.nodes), 1))
    visible = squareform(shapely.covers(region, shapely.linestrings(mesh.nodes[pairs])))
    paths = shortest_path(straight / mesh.spacing * visible, directed=False) * mesh.spacing
    if np.allclose(paths, straight, rtol=1e-9, atol=0):
        return straight
    paths[np.isinf(paths)] = 10 * mesh.extent  # separate waters
    centring = np.eye(len(paths)) - 1 / len(paths)
    values, vectors = np.linalg.eigh(-0.5 * centring @ paths**2 @ centring)
    # Directions no stronger than the negative ones are artefacts, and inflate short distances.
    kept = values > min(-values[0], values[-3])
    return squareform(pdist(vectors[:, kept] * np.sqrt(values[kept])))
