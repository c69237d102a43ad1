"""The part of the design that the field lives on: a mesh, or areas with their neighbours."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

from data_prep.boundaries import read_boundary
from data_prep.errors import InputError, refuse_rows
from models.core.bases.sites import Sites
from models.core.contract.problem import Problem
from models.core.elements.mesh import Mesh
from models.core.elements.meshing import mesh_within
from models.spatial_glmm.structures import bym
from models.spatial_glmm.structures.adjacency import read_areas
from models.spatial_glmm.structures.base import Structure
from models.spatial_glmm.structures.matern import Matern, spectrum
from models.spatial_glmm.structures.meshing import graded_mesh, narrow

# None of these is learnt from the response, so a fold keeps them.
CARRIED = (
    *("nodes", "elements", "eigenvalues", "pairs", "area_rank", "area_variance"),
    *("area_label", "area_centre", "area_shape"),
)
_ROWS_PER_NODE, _USUAL_NODES = 10, (250, 1000)
_FEWEST_NODES, _VALUES_IN_TIME = 100, 1800  # of a field that changes


def design_of(problem: Problem) -> xr.Dataset:
    if problem.options.field == "matern":
        mesh = _mesh(problem)
        arrays = {"nodes": (("node", "axis"), mesh.nodes), "eigenvalues": ("node", spectrum(mesh))}
        return xr.Dataset(arrays | {"elements": (("element", "corner"), mesh.elements)})
    if problem.options.field == "none":
        return xr.Dataset()
    design = read_areas(problem.options.adjacency, problem.schema, problem.table)
    neighbours = bym.neighbour_matrix(design["pairs"].to_numpy(), design.sizes["area"])
    return design.assign(
        area_rank=("area", bym.band_ranks(neighbours)),
        area_variance=("area", bym.typical_variances(neighbours)),
    )


def _mesh(problem: Problem) -> Mesh:
    options, schema, sites = problem.options, problem.schema, Sites.of(problem.table)
    if len(sites.points) < 3:
        raise InputError(
            f"has {len(sites.points)} places; a field needs three, or use --field none"
        )
    times = 1 if options.dynamics == "none" else problem.observed["time"].nunique()
    usual = np.clip(len(problem.table) // _ROWS_PER_NODE, *_USUAL_NODES)
    nodes = options.nodes or int(np.clip(_VALUES_IN_TIME // times, _FEWEST_NODES, usual))
    if not options.boundary:
        return graded_mesh(sites.points, nodes)
    region = read_boundary(options.boundary, schema.projection, schema.crs)
    mesh, east = narrow(mesh_within(region, nodes)), "lon" if schema.projection else "x"
    outside = mesh.locate(sites.points)[1][sites.of_row] > mesh.spacing / 2
    refuse_rows(
        outside, problem.table[east].rename(schema.columns[east]), "is outside the boundary"
    )
    return mesh


def mesh_of(design: xr.Dataset) -> Mesh:
    return Mesh(design["nodes"].to_numpy(), design["elements"].to_numpy())


def structures(design: xr.Dataset, find: bym.Locator, only_smooth: bool) -> list[Structure]:
    if "nodes" in design:
        return [Matern(mesh_of(design), design["eigenvalues"].to_numpy())]
    if "pairs" not in design:
        return []
    pairs, rank, typical = (design[k].to_numpy() for k in ("pairs", "area_rank", "area_variance"))
    neighbours = bym.neighbour_matrix(pairs, len(rank))
    smooth = bym.Smooth(neighbours, rank, typical, find, only_smooth)
    return [smooth] if only_smooth else [smooth, bym.Unstructured(rank, find)]


def extent(rows: pd.DataFrame) -> float:
    return float(np.hypot(np.ptp(rows["x"]), np.ptp(rows["y"])))


def described(design: xr.Dataset) -> str:
    if "nodes" in design:
        return f"Matern, on a mesh of {design.sizes['node']} nodes"
    if "pairs" not in design:
        return "none"
    neighbours = bym.neighbour_matrix(design["pairs"].to_numpy(), design.sizes["area"])
    sizes = np.bincount(connected_components(neighbours)[1])
    return (
        f"BYM2, on {sizes.sum()} areas with {design.sizes['pair']} pairs of neighbours; "
        f"connected sets: {np.sum(sizes > 1)}; islands: {np.sum(sizes == 1)}"
    )
