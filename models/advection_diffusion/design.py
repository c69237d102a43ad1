"""Choose the mesh."""

import numpy as np
import pandas as pd
import shapely

from data_prep.boundaries import read_boundary
from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Schema
from models.advection_diffusion.options import Options
from models.core.elements.mesh import Mesh
from models.core.elements.meshing import drawn_to, grid_mesh, mesh_along, mesh_around, mesh_within

# Beyond these a default fit takes more than a few minutes.
_MOST_ON_LINE, _MOST_IN_PLANE = 128, 170
_MOST_STATES, _FEWEST_BESIDE_LEVELS = 200, 100  # a station's level costs as much as a node
_FEWEST = 64
_NODE_LIMIT = 20_000


def is_network(table: pd.DataFrame) -> bool:
    """Whether the sites are scattered over a map, as stations are and pixels are not."""
    return "y" in table and not _fills_a_grid(table[["x", "y"]].drop_duplicates().to_numpy())


def _fills_a_grid(sites: np.ndarray) -> bool:
    columns, rows = (len(np.unique(axis)) for axis in sites.T)
    return min(columns, rows) > 2 and columns * rows <= 1.5 * len(sites)


def choose_mesh(table: pd.DataFrame, schema: Schema, options: Options, levels: int) -> Mesh:
    """`levels` is the number of stations that keep one."""
    axes = [axis for axis in ("x", "y") if axis in table]
    sites = table[axes].drop_duplicates().to_numpy()
    if len(sites) < 2:
        raise InputError("has a single site; a flow can only be seen from several")
    if (options.nodes or 0) > _NODE_LIMIT:
        raise InputError(f"nodes is {options.nodes}; the limit is {_NODE_LIMIT}")
    if len(axes) == 1:
        if options.boundary:
            raise InputError("a boundary needs two coordinates, but there is no column y")
        own = min(len(sites), _MOST_ON_LINE) if len(sites) >= _FEWEST // 2 else _FEWEST
        return mesh_along(sites[:, 0], options.nodes or own)

    most = np.clip(_MOST_STATES - levels, _FEWEST_BESIDE_LEVELS, _MOST_IN_PLANE)
    nodes = options.nodes or int(np.clip(3 * len(sites), _FEWEST, most))
    if options.boundary:
        region = read_boundary(options.boundary, schema.projection, schema.crs)
        mesh = mesh_within(region, nodes)
        inland = shapely.distance(region, shapely.points(table[axes].to_numpy())) > mesh.spacing / 4
        column = table["lon" if schema.projection else "x"]
        refuse_rows(inland, column, "is a site outside the boundary; check both files' units")
        return mesh
    x, y = np.unique(sites[:, 0]), np.unique(sites[:, 1])
    gridded = _fills_a_grid(sites) and len(x) * len(y) <= _MOST_IN_PLANE
    if gridded and options.nodes in (None, len(x) * len(y)):
        return grid_mesh(x, y).banded()
    return mesh_around(sites, nodes)


def onto_stations(mesh: Mesh, stations: np.ndarray, options: Options) -> Mesh:
    """Where most nodes are unobserved, each station gets one of its own.

    Otherwise a slow difference between two stations of one cell is read as a steep slope, which
    the nodes around them carry far beyond the data.
    """
    is_movable = mesh.dimension == 2 and not options.boundary
    return drawn_to(mesh, stations) if is_movable and len(mesh.nodes) > 2 * len(stations) else mesh
