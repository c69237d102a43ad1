import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import skfem
from skfem.helpers import dot, grad

from models.core.elements.assembly import assemble
from models.core.elements.assembly_kernels import Elements, scatter
from models.core.elements.meshing import grid_mesh, line_mesh
from models.core.elements.transport import mass_values, transport_tensors


def uneven_mesh(dimension):
    rng = np.random.default_rng(0)
    if dimension == 1:
        return line_mesh(np.cumsum(rng.uniform(0.5, 2, 9)))
    mesh = grid_mesh(np.arange(4.0), np.arange(5.0)).banded()
    return type(mesh)(mesh.nodes + rng.uniform(-0.25, 0.25, mesh.nodes.shape), mesh.elements)


def arrays(mesh, is_open, conservative=True):
    tensors = transport_tensors(mesh, np.full(len(mesh.boundary.element), is_open), conservative)
    count = len(mesh.elements)
    flat = np.ascontiguousarray(tensors.reshape(count, tensors.shape[1], -1))
    return Elements(flat, mesh.slots.reshape(count, -1), mesh.pattern.indices)


def operator(mesh, coefficients, is_open, conservative=True):
    coefficients = coefficients * np.ones((len(mesh.elements), 1))
    return mesh.pattern.dense(scatter(coefficients, arrays(mesh, is_open, conservative)))


def random_coefficients(mesh):
    return np.random.default_rng(1).uniform(0.1, 1, (len(mesh.elements), 2 * mesh.dimension + 1))


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("is_open", [True, False])
@pytest.mark.parametrize("dimension", [1, 2])
def test_matrices_equal_scikit_fem(dimension, is_open, conservative):
    mesh = uneven_mesh(dimension)
    kind = skfem.MeshLine1 if dimension == 1 else skfem.MeshTri
    theirs = kind(mesh.nodes.T.copy(), mesh.elements.T.copy())
    inside = skfem.Basis(theirs, theirs.elem())
    edge = inside.boundary()
    coefficients = random_coefficients(mesh)
    v, d, decay = np.split(coefficients.T[..., None], [dimension, 2 * dimension])

    def matrix(form, basis):
        return skfem.BilinearForm(form).assemble(basis).toarray()

    expected = matrix(lambda u, w, _: -dot(d * grad(u), grad(w)) - decay[0] * u * w, inside)
    outflow = matrix(lambda u, w, at: dot(v[:, edge.tind], at.n) * u * w, edge)
    if conservative:
        expected += matrix(lambda u, w, _: u * dot(v, grad(w)), inside) - is_open * outflow
    else:
        expected += matrix(lambda u, w, _: -dot(v, grad(u)) * w, inside) + (not is_open) * outflow
    expected += is_open * matrix(lambda u, w, at: dot(d[:, edge.tind] * grad(u), at.n) * w, edge)
    np.testing.assert_allclose(
        operator(mesh, coefficients, is_open, conservative), expected, atol=1e-12
    )
    mass = matrix(lambda u, w, _: u * w, inside)
    np.testing.assert_allclose(mesh.pattern.dense(mass_values(mesh)), mass, atol=1e-12)


@pytest.mark.parametrize("dimension", [1, 2])
def test_closed_edges_conserve_mass_and_open_ones_do_not(dimension):
    mesh = uneven_mesh(dimension)
    coefficients = random_coefficients(mesh)
    coefficients[:, -1] = 0
    assert np.abs(operator(mesh, coefficients, False).sum(axis=0)).max() < 1e-12
    assert np.abs(operator(mesh, coefficients, True).sum(axis=0)).max() > 0.1


@pytest.mark.parametrize(("dimension", "cells"), [(1, (40, 80, 160)), (2, (16, 32))])
def test_second_order_convergence_to_the_gaussian_plume(dimension, cells):
    velocity, diffusion = np.array([0.6, -0.3])[:dimension], np.array([0.3, 0.2])[:dimension]

    def plume(points, time):
        variance = 1 + 2 * diffusion * time
        return np.prod(
            np.exp(-((points - velocity * time) ** 2) / (2 * variance)) / variance**0.5, 1
        )

    errors = []
    for count in cells:
        axis = np.linspace(-6, 6, count + 1)
        mesh = line_mesh(axis) if dimension == 1 else grid_mesh(axis, axis)
        g, steps = mesh.pattern.dense(mass_values(mesh)), count // 4
        half = operator(mesh, np.r_[velocity, diffusion, 0], True) / (2 * steps)
        propagator, u = np.linalg.solve(g - half, g + half), plume(mesh.nodes, 0)
        for _ in range(steps):
            u = propagator @ u
        errors.append(np.sqrt(mesh.node_weights @ (u - plume(mesh.nodes, 1)) ** 2))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)


def test_pullback_matches_finite_differences():
    mesh = uneven_mesh(2)
    fixed, at, coefficients = arrays(mesh, True), random_coefficients(mesh), pt.matrix()
    cost = pt.sin(assemble(coefficients, *fixed)).sum()
    function = pytensor.function([coefficients], [cost, pt.grad(cost, coefficients)])
    direction = 1e-6 * np.random.default_rng(2).normal(size=at.shape)
    difference = (function(at + direction)[0] - function(at - direction)[0]) / 2
    assert np.sum(function(at)[1] * direction) == pytest.approx(difference, rel=1e-6)
