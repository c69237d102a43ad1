"""Element matrices of advection, diffusion and decay, for linear elements."""

import numpy as np
from scipy import sparse

from models.core.elements.mesh import Mesh


def element_mass(mesh: Mesh) -> np.ndarray:
    """The integral of phi_a phi_b: (element, a, b)."""
    corners = mesh.dimension + 1
    return mesh.measures[:, None, None] * (1 + np.eye(corners)) / (corners * (corners + 1))


def mass_values(mesh: Mesh) -> np.ndarray:
    """The mass matrix G on the mesh's pattern."""
    return np.bincount(mesh.slots.ravel(), element_mass(mesh).ravel())


def stiffness(mesh: Mesh) -> sparse.csr_array:
    """The integral of grad(phi_a) . grad(phi_b)."""
    local = mesh.measures[:, None, None] * mesh.gradients @ mesh.gradients.transpose(0, 2, 1)
    values = np.bincount(mesh.slots.ravel(), local.ravel())
    return sparse.csr_array((values, mesh.pattern.indices, mesh.pattern.indptr))


def transport_tensors(mesh: Mesh, open_facets: np.ndarray, conservative: bool) -> np.ndarray:
    """Each element's part of H in G du/dt = H u, per unit coefficient: (element, term, a, b).

    The terms are the velocities, the diffusions, then decay. Nothing crosses a closed facet.
    An open one keeps the fluxes that integration by parts leaves, evaluated from the inside, so it
    imposes no condition. The `conservative` form is -div(v u), the other -v . grad(u); they agree
    where the velocity is constant.
    """
    corners = mesh.dimension + 1
    gradient = mesh.gradients.transpose(0, 2, 1)
    measure = mesh.measures[:, None, None, None]
    diffusion = -measure * gradient[..., :, None] * gradient[..., None, :]
    advection = measure / corners * gradient[..., :, None] * np.ones(corners)

    facets = mesh.boundary
    on_facet = 1 - np.eye(corners)[facets.corner]
    facet_mass = on_facet[:, :, None] * on_facet[:, None, :] * (1 + np.eye(corners))
    outflow = facets.normal[..., None, None] * facet_mass[:, None] / (corners * (corners - 1))
    slope = facets.normal[..., None] * gradient[facets.element] / (corners - 1)
    diffusive_flux = on_facet[:, None, :, None] * slope[:, :, None, :]
    np.add.at(diffusion, facets.element[open_facets], diffusive_flux[open_facets])
    if conservative:
        np.subtract.at(advection, facets.element[open_facets], outflow[open_facets])
    else:
        advection = -advection.transpose(0, 1, 3, 2)
        np.add.at(advection, facets.element[~open_facets], outflow[~open_facets])
    return np.concatenate([advection, diffusion, -element_mass(mesh)[:, None]], axis=1)
