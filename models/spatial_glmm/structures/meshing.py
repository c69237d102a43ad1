"""A mesh that is fine where the sites are, and coarse between and around them."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from data_prep.errors import InputError
from models.core.elements.mesh import Mesh

_AT_SITES = 0.8  # of the nodes
_MARGIN = 0.15  # of the sites' extent; near a mesh's edge the field's variance is too large
_GROWTH, _FINEST = 0.7, 0.01  # spacing gained per distance from the sites; least, of the extent
_MOST_CANDIDATES = 10_000


def graded_mesh(sites: np.ndarray, nodes: int) -> Mesh:
    """Of at most about so many `nodes`. The sites are distinct points."""
    origin, extent = sites.min(axis=0), float(np.hypot(*np.ptp(sites, axis=0)))
    unit = ((sites - origin) / extent).round(9)  # so that a change of units breaks no tie
    hull = shapely.multipoints(unit).convex_hull
    if hull.area < 1e-6:
        raise InputError(
            "the sites lie on one line, which a map cannot be made of; try --field none"
        )
    unit = unit[:: -(-len(unit) // _MOST_CANDIDATES)]
    finest = _FINEST * min(1.0, 400 / nodes) ** 0.5
    first = unit[[np.argmin(np.sum((unit - unit.mean(axis=0)) ** 2, axis=1))]]
    inner, spacing = _spread_out(unit, first, np.full(len(unit), finest), int(_AT_SITES * nodes))

    region, spacing = hull.buffer(_MARGIN), spacing * finest
    rim_spacing = spacing + _GROWTH * _MARGIN
    shares = np.linspace(0, 1, int(region.length / rim_spacing) + 5)[1:]
    rim = shapely.get_coordinates(region.exterior.interpolate(shares, normalized=True))
    x, y = np.meshgrid(*(np.arange(-_MARGIN, 1 + _MARGIN, max(spacing / 2, 0.004)),) * 2)
    between = np.column_stack([x.ravel(), y.ravel()])
    between = between[shapely.contains_xy(hull.buffer(_MARGIN / 2), between)]
    wanted = spacing + _GROWTH * KDTree(unit).query(between)[0]
    points, _ = _spread_out(between, np.vstack([inner, rim]), wanted, nodes)
    mesh = Mesh(points, Delaunay(points).simplices.astype(np.int64))
    return narrow(Mesh(origin + extent * points, mesh.elements[mesh.measures > 1e-12]))


def narrow(mesh: Mesh) -> Mesh:
    """Numbered by Cuthill and McKee, or along the longest axis if that narrows the band."""
    mesh = mesh.banded()
    centred = mesh.nodes - mesh.nodes.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(centred @ (axis * np.sign(axis[np.abs(axis).argmax()])), kind="stable")
    swept = Mesh(mesh.nodes[order], np.argsort(order)[mesh.elements])

    def work(own: Mesh) -> float:
        near = own.pattern.dense(np.ones(len(own.pattern.indices))).argmax(axis=1)
        return float(np.sum((np.arange(len(near)) - near[near]) ** 2))

    return min(mesh, swept, key=work)


def _spread_out(
    candidates: np.ndarray, chosen: np.ndarray, wanted: np.ndarray, most: int
) -> tuple[np.ndarray, float]:
    """Add the candidate that is furthest from all chosen, in units of its `wanted` spacing.

    Stops at `most` points or when none is a unit away, and gives the last such distance too.
    """
    gaps, last = KDTree(chosen).query(candidates)[0] / wanted, 1.0
    added: list[int] = []
    while len(chosen) + len(added) < most and gaps.max() >= 1:
        best = int(gaps.round(9).argmax())
        added.append(best)
        last = float(gaps[best])
        np.minimum(gaps, np.hypot(*(candidates - candidates[best]).T) / wanted, out=gaps)
    return np.vstack([chosen, candidates[added]]), last
