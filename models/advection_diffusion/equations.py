"""The transport operator's coefficients and the process noise, for the model and its posterior."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from models.advection_diffusion.first_field import first_correlation
from models.advection_diffusion.options import IMPLICITNESS
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.timing import nearest_step
from models.core.elements.assembly_kernels import Elements, scatter
from models.core.elements.transport import mass_values, transport_tensors
from models.core.ops.records import Floats, Ints, Number
from models.core.ops.tensors import library_of
from models.core.statespace.observed_field import ObservedField

_INFLOW_SOFTNESS = 0.02  # in cells per step: keeps the gradient smooth where the flow turns


class Geometry(NamedTuple):
    corners: Ints  # (element, corner)
    tensors: Floats  # (element, term, entry)
    slots: Ints  # (element, entry)
    indices: Ints
    distances: Floats
    initial_correlation: Floats
    damping: Floats  # by element: diffusion needed per cell per step of inflow
    inward: Floats  # (node, axis): cells per step flowing in, per unit velocity
    on_open_edge: Floats
    interval: Floats  # the data's usual spacing in time


def geometry(problem: TransportProblem) -> Geometry:
    mesh, distances = problem.mesh, np.asarray(problem.design.get("distances", np.empty((0, 0))))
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
        np.array(problem.interval),
    )


def inflow(mesh: Geometry, velocity: Number) -> Floats:
    """By node: the cells per step that enter through an open edge.

    Of a velocity that changes from step to step, it is the root mean square.
    """
    math, cells = library_of(mesh), (mesh.inward * velocity).sum(axis=-1)
    cells = (cells + math.sqrt(cells**2 + _INFLOW_SOFTNESS**2)) / 2
    return mesh.on_open_edge * (cells if cells.ndim == 1 else math.sqrt((cells**2).mean(axis=0)))


def carried_by(mesh: Geometry, flow: np.ndarray) -> np.ndarray:
    """The entries of H that a flow (node, axis) adds."""
    coefficients = np.zeros(mesh.tensors.shape[:2])
    coefficients[:, : flow.shape[1]] = flow[mesh.corners].mean(axis=1)
    return scatter(coefficients, Elements(mesh.tensors, mesh.slots, mesh.indices))


class Carried(NamedTuple):
    """What a known flow does in each step, per unit of its factor."""

    velocity: Floats  # (step, node, axis)
    operator: Floats  # (step, stored)


def carried(problem: TransportProblem) -> Carried | None:
    if not problem.known_flow:
        return None
    flows, mesh = problem.known_flow.by_step(problem.times), geometry(problem)
    return Carried(flows, np.array([carried_by(mesh, flow) for flow in flows]))


def element_coefficients(
    mesh: Geometry, velocity: Number, diffusion: Number, decay: Number, entering: Floats
) -> Floats:
    """(element, term), for `mesh.tensors`. Velocity and diffusion may vary by node."""
    math = library_of(mesh)
    zeros = math.zeros_like(mesh.inward)
    at_nodes = math.concatenate([zeros + velocity, zeros + diffusion, zeros[:, :1] + decay], axis=1)

    # An inflow edge extrapolates from the inside, which is unstable above a cell Peclet number of
    # about 4. Only then, and only in the elements along that edge, diffusion is topped up.
    strongest = math.sqrt((entering[mesh.corners] ** 2).sum(axis=1) + 1e-24)
    needed = (mesh.damping * strongest)[:, None]
    present = (zeros + diffusion)[mesh.corners].mean(axis=1)
    top_up = math.maximum(needed - present, 0.0) ** 2 / (needed + present)
    return math.concatenate([at_nodes[mesh.corners].mean(axis=1), top_up], axis=1)


def process_covariance(
    mesh: Geometry, sd: Number, reach: Number, entering: Floats, inflow_sd: Number | None
) -> Floats:
    """Of a step's noise. What enters through an open edge has not been seen yet, and adds to it."""
    variance = sd**2
    if inflow_sd is not None:
        unseen = inflow_sd * entering
        variance = variance + unseen[:, None] * unseen[None, :]
    return variance * library_of(mesh).exp(-mesh.distances / reach)


def first_covariance(mesh: Geometry, noise: Floats, sd: Number | None, decay: Number) -> Floats:
    """Without an `sd`, it is that at which decay balances the noise of a step."""
    if sd is None:
        return noise / (1 - library_of(mesh).exp(-2 * decay * mesh.interval))
    # Without a step's noise, a first frame of equal values would be a funnel.
    return sd**2 * mesh.initial_correlation + noise


class Sightings(NamedTuple):
    """Steps count in the data's usual spacing; dividing G by it leaves H in the user's units."""

    loadings: sparse.csr_array
    step: np.ndarray
    intervals: np.ndarray
    mass: np.ndarray
    implicitness: float
    stations: sparse.csr_array | None  # (row, site), where sites keep levels


def sightings(problem: TransportProblem) -> Sightings:
    mesh, times, rows = problem.mesh, problem.times, problem.observed
    sites = sparse.eye_array(len(problem.sites.points), format="csr")
    return Sightings(
        mesh.interpolation(rows[problem.axes].to_numpy()),
        nearest_step(times, rows["time"].to_numpy()),
        # Equal steps share a factorisation, so rounding error must not tell them apart.
        np.round(np.diff(times, prepend=times[0]) / problem.interval, 12),
        mass_values(mesh) / problem.interval,
        IMPLICITNESS[problem.options.scheme],
        sites[problem.sites.of_row] if problem.has_lasting else None,
    )


def observed_field(problem: TransportProblem) -> ObservedField:
    return ObservedField.of(problem.mesh.pattern, *sightings(problem))
