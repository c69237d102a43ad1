"""One time step of advection, diffusion and decay on a mesh, for any PyMC model."""

import numpy as np
import pytensor.tensor as pt

from models.core.elements.assembly import assemble
from models.core.elements.mesh import Mesh
from models.core.elements.transport import mass_values, transport_tensors
from models.core.ops.records import Number
from models.core.ops.tensors import shared
from models.core.statespace.distribution import Propagator


def fem_propagator(
    mesh: Mesh,
    *,
    diffusion: Number,
    velocity: Number = 0.0,
    decay: Number = 0.0,
    dt: float = 1.0,
    implicitness: float = 0.5,
) -> Propagator:
    """A step of `dt` in du/dt = -div(velocity u) + div(diffusion grad u) - decay u.

    Linear elements make that G du/dt = H u, and the step is
    (G - implicitness dt H) u[t] = (G + (1 - implicitness) dt H) u[t - 1]: Crank and Nicolson's by
    default, and backward Euler's at 1. Nothing crosses the mesh's edge.

    `velocity` and `diffusion` are a number, (axis,) or (node, axis); `decay` is a number or
    (node,). Each may be a model variable. Give the result to `StateSpaceNormal` as its
    `transition`, which keeps it sparse, or take the matrix from its `dense()`.
    """
    if not dt > 0 or not 0 <= implicitness <= 1:
        raise ValueError("dt must be positive, and implicitness between 0 and 1")
    zeros, count = np.zeros(mesh.nodes.shape), len(mesh.elements)
    terms = [pt.add(zeros, velocity), pt.add(zeros, diffusion), pt.add(zeros[:, 0], decay)[:, None]]
    closed = np.zeros(len(mesh.boundary.element), dtype=bool)
    tensors = transport_tensors(mesh, closed, conservative=True)
    operator = assemble(
        pt.concatenate(terms, axis=1)[mesh.elements].mean(axis=1),
        shared(tensors.reshape(count, tensors.shape[1], -1)),
        shared(mesh.slots.reshape(count, -1)),
        shared(mesh.pattern.indices),
    )
    return Propagator(operator, mesh.pattern, mass_values(mesh) / dt, implicitness)
