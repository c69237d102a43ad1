import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from data_prep import InputError
from models.advection_diffusion.distances import distances_within
from models.core.bases.smooth_fields import smooth_basis
from models.core.elements.meshing import drawn_to, mesh_along, mesh_around, mesh_within

WALL = shapely.box(4.95, 1, 5.05, 9)
LAKE = shapely.box(0, 0, 10, 10) - WALL


def test_no_element_crosses_a_thin_island():
    mesh = mesh_within(LAKE, 120)
    assert 90 <= len(mesh.nodes) <= 120
    assert mesh.region.intersection(WALL).area < 1e-9
    assert mesh.measures.sum() == pytest.approx(LAKE.area, rel=0.01)
    assert not mesh.region.covers(shapely.LineString([(4, 5), (6, 5)]))
    shore = mesh.nodes[mesh.boundary.nodes[~mesh.on_outer_edge]]
    assert len(shore) and np.abs(shore[..., 0] - 5).max() < 0.06


def test_distances_go_around_an_island_and_give_a_valid_correlation():
    mesh = mesh_within(LAKE, 120)
    west, east = (np.linalg.norm(mesh.nodes - [x, 5], axis=1).argmin() for x in (4, 6))
    distances = distances_within(mesh)
    assert distances[west, east] > 2.5 * np.linalg.norm(mesh.nodes[west] - mesh.nodes[east])
    assert np.linalg.eigvalsh(np.exp(-distances / 3))[0] > 0


def test_distances_in_a_convex_region_are_straight():
    mesh = mesh_within(shapely.box(0, 0, 3, 2), 30)
    straight = np.linalg.norm(mesh.nodes[:, None] - mesh.nodes, axis=-1)
    np.testing.assert_allclose(distances_within(mesh), straight)


@given(st.integers(0, 10**6), st.sampled_from([1, 2]))
def test_a_mesh_holds_its_sites_and_interpolates_planes_exactly(seed, dimension):
    rng = np.random.default_rng(seed)
    sites = rng.normal(size=(rng.integers(4, 40), dimension)) * rng.uniform(1, 5, dimension) + 1e5
    mesh = mesh_along(sites[:, 0], 30) if dimension == 1 else mesh_around(sites, 60)
    slope = rng.normal(size=dimension)
    assert len(mesh.nodes) <= 60
    np.testing.assert_allclose(
        mesh.interpolation(sites) @ mesh.nodes @ slope, sites @ slope, atol=1e-6
    )


@given(st.integers(0, 10**6))
def test_nodes_that_move_onto_sites_leave_the_mesh_sound(seed):
    sites = np.random.default_rng(seed).normal(size=(15, 2))
    grid = mesh_around(sites, 60)
    mesh = drawn_to(grid, sites)
    assert np.isin(sites @ [1, 1j], mesh.nodes @ [1, 1j]).sum() >= 5
    assert mesh.measures.sum() == pytest.approx(mesh.region.area)  # no triangle has folded over
    assert np.all(mesh.measures > 0.2 * grid.measures)
    assert mesh.locate(grid.nodes)[1].max() < mesh.spacing / 2


def test_uneven_sites_on_a_line_become_nodes():
    sites = np.array([0, 1.0, 7.3, 20])
    nodes = mesh_along(sites, 21).nodes[:, 0]
    assert len(nodes) == 21 and np.isin(sites, nodes).all() and np.diff(nodes).max() < 1.1


def test_collinear_sites_are_sent_to_one_dimension():
    with pytest.raises(InputError, match="one line"):
        mesh_around(np.outer(np.arange(5.0), [1, 2]), 50)


def test_smooth_basis_has_mean_zero_and_variance_one():
    mesh = mesh_along(np.array([0, 3, 10.0]), 30)
    basis = smooth_basis(np.abs(mesh.nodes - mesh.nodes.T), mesh.node_weights, 5.0, 8)
    np.testing.assert_allclose(mesh.node_weights @ basis, 0, atol=1e-10)
    assert np.average((basis**2).sum(axis=1), weights=mesh.node_weights) == pytest.approx(1)
