"""Make a mesh that fits sites or a region."""

import itertools

import numpy as np
import shapely
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from data_prep.errors import InputError
from models.core.elements.mesh import Mesh

_SLACK = 1e-9  # keeps a change of units from tipping a count
_LONGEST_MOVE = 0.8  # in spacings; half of that on the edge, so that the mesh keeps its outline
_LEAST_AREA = 0.25  # of what a triangle had


def line_mesh(positions: np.ndarray) -> Mesh:
    index = np.arange(len(positions) - 1)
    return Mesh(np.sort(positions)[:, None], np.column_stack([index, index + 1]))


def mesh_along(sites: np.ndarray, nodes: int) -> Mesh:
    """About `nodes` nodes on a line, with one on each site unless sites crowd."""
    sites = np.unique(sites)
    spacing = np.ptp(sites) / (nodes - 1)
    if len(sites) > nodes:
        return line_mesh(np.linspace(sites[0], sites[-1], nodes))
    anchors = [sites[0]]
    for site in sites[1:-1]:
        if min(site - anchors[-1], sites[-1] - site) > spacing / 20:
            anchors.append(site)
    ends = np.array([*anchors, sites[-1]])
    pieces = np.ones(len(anchors), dtype=int)
    for _ in range(nodes - len(ends) if len(sites) < nodes else 0):
        pieces[np.argmax(np.round(np.diff(ends) / pieces / spacing, 9))] += 1
    spans = zip(itertools.pairwise(ends), pieces, strict=True)
    return line_mesh(np.concatenate([*(np.linspace(*s, k, False) for s, k in spans), ends[-1:]]))


def grid_mesh(x: np.ndarray, y: np.ndarray) -> Mesh:
    """Each cell of a rectangular grid cut along its rising diagonal."""
    index = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    low, high = index[:-1, :-1].ravel(), index[1:, 1:].ravel()
    halves = [
        np.column_stack([low, side.ravel(), high]) for side in (index[1:, :-1], index[:-1, 1:])
    ]
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    return Mesh(nodes, np.concatenate(halves))


def mesh_around(sites: np.ndarray, nodes: int) -> Mesh:
    """A square grid of at most `nodes` nodes, trimmed to the sites' convex hull."""
    hull = shapely.multipoints(np.unique(sites, axis=0)).convex_hull
    low, high = sites.min(axis=0), sites.max(axis=0)
    if hull.area < 1e-6 * np.sum((high - low) ** 2):
        raise InputError("the sites lie on one line; give the distance along it as x, and no y")
    spacing = np.sqrt(hull.area / nodes)
    while True:
        counts = np.maximum(np.round((high - low) / spacing + _SLACK).astype(int), 1) + 1
        grid = grid_mesh(*(np.linspace(low[k], high[k], counts[k]) for k in range(2)))
        overlap = shapely.area(
            shapely.intersection(shapely.polygons(grid.nodes[grid.elements]), hull)
        )
        mesh = Mesh(grid.nodes, grid.elements[overlap > _SLACK * grid.measures]).banded()
        if len(mesh.nodes) <= nodes or counts.max() == 2:
            return mesh
        spacing *= 1.02


def drawn_to(mesh: Mesh, sites: np.ndarray) -> Mesh:
    """With a node moved onto each site, the shortest moves first, unless it flattens a triangle."""
    nodes, is_free = mesh.nodes.copy(), np.ones(len(mesh.nodes), dtype=bool)
    is_waiting, usual = np.ones(len(sites), dtype=bool), _signed_areas(nodes[mesh.elements])
    moves = np.round(cdist(sites, nodes) / mesh.spacing, 9)
    on_edge = np.isin(np.arange(len(nodes)), mesh.boundary.nodes)
    site_of, node_of = np.nonzero(moves < _LONGEST_MOVE / (1 + on_edge))
    for k in np.argsort(moves[site_of, node_of], kind="stable"):
        site, node = site_of[k], node_of[k]
        if is_waiting[site] and is_free[node]:
            moved = nodes.copy()
            moved[node] = sites[site]
            if np.all(_signed_areas(moved[mesh.elements]) / usual > _LEAST_AREA):
                nodes, is_waiting[site], is_free[node] = moved, False, False
    return Mesh(nodes, mesh.elements)


def _signed_areas(triangles: np.ndarray) -> np.ndarray:
    return np.linalg.det(triangles[:, 1:] - triangles[:, :1]) / 2


def mesh_within(region: shapely.Geometry, nodes: int) -> Mesh:
    """About `nodes` nodes in a region. Islands and spits survive however thin they are."""
    spacing = np.sqrt(region.area / nodes)
    best = _triangulate(region, spacing)
    for _ in range(40):
        if len(best.nodes) <= nodes:
            break
        spacing *= 1.04
        best = min(best, _triangulate(region, spacing), key=lambda mesh: len(mesh.nodes))
    return best


def _triangulate(region: shapely.Geometry, spacing: float) -> Mesh:
    origin = np.array(region.bounds[:2])  # Qhull loses digits far from zero
    outline = shapely.transform(region, lambda points: points - origin)
    detailed = shapely.get_num_coordinates(outline) > outline.length / spacing / 2
    outline = outline.simplify(spacing / 6 if detailed else 0.0)
    rings = shapely.get_rings(shapely.get_parts(outline.segmentize(spacing * 1.2)))
    coordinates = [shapely.get_coordinates(ring) for ring in rings]
    shore = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in coordinates])
    x, y = np.meshgrid(
        np.arange(0, outline.bounds[2], spacing), np.arange(0, outline.bounds[3], spacing * 0.866)
    )
    x[::2] += spacing / 2
    inside = shapely.contains_xy(outline.buffer(-0.55 * spacing), x, y)
    interior = np.column_stack([x[inside], y[inside]])

    # A Delaunay triangulation contains a shore segment once the segment is short enough.
    for _ in range(12):
        shore_points, ends = np.unique(shore.reshape(-1, 2), axis=0, return_inverse=True)
        points = np.concatenate([shore_points, interior])
        mesh = Mesh(points, Delaunay(points).simplices.astype(np.int64))
        sides = {frozenset(s) for t in mesh.elements.tolist() for s in itertools.combinations(t, 2)}
        crossed = np.array([frozenset(s) not in sides for s in ends.reshape(-1, 2).tolist()])
        if not crossed.any():
            wet = shapely.contains_xy(outline, points[mesh.elements].mean(axis=1))
            kept = mesh.elements[wet & (mesh.measures > 1e-8 * spacing**2)]
            return Mesh(points + origin, kept).banded()
        start, end = shore[crossed].transpose(1, 0, 2)
        halves = [np.stack([point, (start + end) / 2], axis=1) for point in (start, end)]
        shore = np.concatenate([shore[~crossed], *halves])
    raise InputError("the boundary has corners too sharp to mesh; simplify it")
