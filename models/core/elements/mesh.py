"""Meshes of linear elements: intervals on a line, triangles in the plane."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from models.core.bases.pattern import Pattern


class Facets(NamedTuple):
    """The pieces of a mesh's boundary, each the side of `element` that faces `corner`."""

    element: np.ndarray
    corner: np.ndarray
    nodes: np.ndarray
    normal: np.ndarray  # outward, as long as the facet


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: np.ndarray  # (node, axis)
    elements: np.ndarray  # (element, corner)

    def banded(self) -> Self:
        """Without unused nodes, and numbered so that neighbours have close numbers."""
        used, elements = np.unique(self.elements, return_inverse=True)
        mesh = type(self)(self.nodes[used], elements.reshape(self.elements.shape))
        if self.dimension == 1:
            return mesh
        pattern = mesh.pattern
        graph = sparse.csr_matrix((np.ones(len(pattern.indices)), (pattern.rows, pattern.indices)))
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        return type(self)(mesh.nodes[order], np.argsort(order)[mesh.elements])

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def extent(self) -> float:
        return float(np.linalg.norm(np.ptp(self.nodes, axis=0)))

    @cached_property
    def _edges(self) -> np.ndarray:
        corners = self.nodes[self.elements]
        return corners[:, 1:] - corners[:, :1]

    @cached_property
    def measures(self) -> np.ndarray:
        """Each element's length or area."""
        return np.abs(np.linalg.det(self._edges)) / math.factorial(self.dimension)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each element's width: the grid spacing, on a square grid."""
        return (self.measures * self.dimension) ** (1 / self.dimension)

    @property
    def spacing(self) -> float:
        return float(np.average(self.sizes, weights=self.measures))

    @cached_property
    def node_weights(self) -> np.ndarray:
        """weights @ u is the integral of the field u."""
        corners = self.dimension + 1
        return np.bincount(self.elements.ravel(), np.repeat(self.measures / corners, corners))

    @cached_property
    def gradients(self) -> np.ndarray:
        """Of each corner's hat function: (element, corner, axis)."""
        others = np.linalg.inv(self._edges).transpose(0, 2, 1)
        return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.broadcast_arrays(self.elements[:, :, None], self.elements[:, None, :])
        return rows, columns

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.from_entries(*self._entries, len(self.nodes))

    @cached_property
    def slots(self) -> np.ndarray:
        """Where entry (a, b) of each element's matrix is stored on the pattern."""
        return self.pattern.slots(*self._entries)

    @cached_property
    def boundary(self) -> Facets:
        corners = self.dimension + 1
        sides = np.stack([np.delete(self.elements, k, axis=1) for k in range(corners)], axis=1)
        _, first, uses = np.unique(
            np.sort(sides.reshape(-1, corners - 1)), axis=0, return_index=True, return_counts=True
        )
        element, corner = np.divmod(first[uses == 1], corners)
        normal = -self.dimension * self.measures[element, None] * self.gradients[element, corner]
        return Facets(element, corner, sides[element, corner], normal)

    @cached_property
    def _triangles(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.nodes[self.elements]))

    @cached_property
    def region(self) -> shapely.Geometry:
        """The area that a planar mesh covers."""
        return shapely.union_all(self._triangles.geometries)

    @cached_property
    def on_outer_edge(self) -> np.ndarray:
        """For each boundary facet, False if it is an island's shore."""
        if self.dimension == 1:
            return np.ones(len(self.boundary.element), dtype=bool)
        outlines = shapely.multilinestrings(
            shapely.get_exterior_ring(shapely.get_parts(self.region))
        )
        middles = shapely.points(self.nodes[self.boundary.nodes].mean(axis=1))
        return shapely.distance(outlines, middles) < 1e-6 * self.spacing

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The element nearest each point, and how far outside it the point lies."""
        if self.dimension == 1:
            x, nodes = points[:, 0], self.nodes[:, 0]
            starts = nodes[self.elements].min(axis=1)
            order = np.argsort(starts)
            element = order[np.maximum(np.searchsorted(starts[order], x, side="right") - 1, 0)]
            return element, np.abs(x - np.clip(x, nodes.min(), nodes.max()))
        sites, site_of_point = np.unique(points @ [1, 1j], return_inverse=True)
        (_, element), distance = self._triangles.query_nearest(
            shapely.points(sites.real, sites.imag), return_distance=True, all_matches=False
        )
        return element[site_of_point], distance[site_of_point]

    def interpolation(self, points: np.ndarray) -> sparse.csr_array:
        """The matrix that evaluates a field at `points`; those outside take the edge's value."""
        element, _ = self.locate(points)
        corners = self.elements[element]
        weights = np.einsum(
            "pca,pa->pc", self.gradients[element], points - self.nodes[corners[:, 0]]
        )
        weights[:, 0] += 1.0
        weights[weights < 1e-10] = 0.0
        weights /= weights.sum(axis=1, keepdims=True)
        rows = np.repeat(np.arange(len(points)), self.dimension + 1)
        shape = (len(points), len(self.nodes))
        matrix = sparse.csr_array((weights.ravel(), (rows, corners.ravel())), shape=shape)
        matrix.eliminate_zeros()
        return matrix
