"""From parameters to the state-space model, written once for NumPy and PyTensor alike."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from models.advection_diffusion.first_field import first_correlation
from models.advection_diffusion.options import IMPLICITNESS
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.timing import nearest_step
from models.core.bases.collapse import Collapse
from models.core.bases.transport import mass_values, transport_tensors
from models.core.ops.observed_field import Dynamics, ObservedField
from models.core.ops.state_space import make_layout

_INFLOW_SOFTNESS = 0.02  # in cells per step: keeps the gradient smooth where the flow turns


class Geometry(NamedTuple):
    corners: Any  # (element, corner)
    tensors: Any  # (element, term, entry)
    slots: Any  # (element, entry)
    indices: Any
    distances: Any
    initial_correlation: Any
    damping: Any  # by element: diffusion needed per cell per step of inflow
    inward: Any  # (node, axis): cells per step flowing in, per unit velocity
    on_open_edge: Any


def geometry(problem: TransportProblem) -> Geometry:
    mesh, distances = problem.mesh, problem.design["distances"].to_numpy()
    facets, count = mesh.boundary, len(mesh.elements)
    is_open = mesh.on_outer_edge & problem.options.open_edges
    tensors = transport_tensors(mesh, is_open, problem.options.form == "conservative")
    sealed = transport_tensors(mesh, np.zeros_like(is_open), True)
    tensors = np.concatenate([tensors, sealed[:, mesh.dimension : -1]], axis=1)
    inward = np.zeros(mesh.nodes.shape)
    np.subtract.at(inward, facets.nodes[is_open], facets.normal[is_open, None] / mesh.dimension)
    return Geometry(
        mesh.elements,
        np.ascontiguousarray(tensors.reshape(count, tensors.shape[1], -1)),
        mesh.slots.reshape(count, -1),
        mesh.pattern.indices,
        distances,
        first_correlation(distances, mesh.extent, bool(problem.design["smooth_start"])),
        mesh.sizes**2 / (16 * problem.interval),
        inward / mesh.node_weights[:, None] * problem.interval,
        np.isin(np.arange(len(mesh.nodes)), facets.nodes[is_open]) * float(problem.has_inflow),
    )


def dynamics(
    xp: Any, assemble: Callable[..., Any], shape: Geometry, p: Mapping[str, Any]
) -> Dynamics:
    """`xp` is numpy or pytensor.tensor, and `p` holds the model's variables by name."""
    zeros = xp.zeros_like(shape.inward)
    velocity = zeros + p.get("velocity_field", p.get("velocity", 0.0))
    diffusion = zeros + p.get("diffusion_field", p["diffusion"])
    at_nodes = xp.concatenate([velocity, diffusion, zeros[:, :1] + p.get("decay", 0.0)], axis=1)
    coefficients = at_nodes[shape.corners].mean(axis=1)
    cells = (shape.inward * velocity).sum(axis=1)
    entering = shape.on_open_edge * (cells + xp.sqrt(cells**2 + _INFLOW_SOFTNESS**2)) / 2

    # An inflow edge extrapolates from the inside, which is unstable above a cell Peclet number of
    # about 4. Only then, and only in the elements along that edge, diffusion is topped up.
    strongest = xp.sqrt((entering[shape.corners] ** 2).sum(axis=1) + 1e-24)
    needed = (shape.damping * strongest)[:, None]
    present = diffusion[shape.corners].mean(axis=1)
    top_up = xp.maximum(needed - present, 0.0) ** 2 / (needed + present)
    coefficients = xp.concatenate([coefficients, top_up], axis=1)

    variance = p["process_sd"] ** 2
    if "inflow_sd" in p:  # what enters through an open edge has not been seen yet
        inflow = p["inflow_sd"] * entering
        variance = variance + inflow[:, None] * inflow[None, :]
    noise = variance * xp.exp(-shape.distances / p["process_range"])
    # Without a step's noise, a first frame of equal values would be a funnel of infinite density.
    initial = p["initial_sd"] ** 2 * shape.initial_correlation + noise
    return Dynamics(
        assemble(coefficients, shape.tensors, shape.slots, shape.indices), noise, initial
    )


def observed_field(problem: TransportProblem) -> ObservedField:
    """Steps count in the data's usual spacing; dividing G by it leaves H in the user's units."""
    mesh, times, rows = problem.mesh, problem.times, problem.observed
    matrix = mesh.interpolation(rows[problem.axes].to_numpy())
    step = nearest_step(times, rows["time"].to_numpy())
    collapse = Collapse.of(matrix, step)
    layout = make_layout(
        mesh.pattern,
        collapse.matrix,
        collapse.step,
        # Equal steps share a factorisation, so rounding error must not tell them apart.
        np.round(np.diff(times, prepend=times[0]) / problem.interval, 12),
        mass_values(mesh) / problem.interval,
        IMPLICITNESS[problem.options.scheme],
    )
    return ObservedField(matrix, step, collapse, layout)
