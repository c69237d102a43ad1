"""Diffusion and growth on the lattice, for the model and its posterior."""

from typing import NamedTuple

import numpy as np

from models.core.bases.lattice import Lattice
from models.core.ops.records import Floats, Ints, Number
from models.core.ops.tensors import data_for, library_of
from models.core.surveys.guides import cell_guides
from models.reaction_diffusion.kernels import Spread
from models.reaction_diffusion.problem import SpreadProblem

_FAINT = 0.1  # the least information of a guide


def fastest_diffusion(problem: SpreadProblem) -> float:
    """Beyond it a cell would give away more than it holds in a substep."""
    return problem.diffusion_unit * problem.options.substeps / 4


class Logistic(NamedTuple):
    """du/dt = rate (1 - exp(u) / capacity), solved exactly over a step."""

    rate: Number
    capacity: Number
    room: Number = 0.0  # by step, the log of the capacity's multiplier


class Quadratic(NamedTuple):
    """u grows by a0 u - a1 u^2 in a step."""

    a0: Number
    a1: Number


def diffusion_field(
    problem: SpreadProblem,
    diffusion: Number,
    coefficient: Floats | None,
    smooth_weights: Floats | None,
) -> Floats:
    """diffusion exp(covariates + a smooth effect), levelling off at the fastest that is stable."""
    math, smooth = library_of(diffusion), problem.design["smooth"].to_numpy()
    fixed = (problem.cell_covariates, smooth, fastest_diffusion(problem))
    columns, smooth, fastest = data_for(diffusion, fixed)
    log_ratio = math.log(diffusion / fastest) + 0 * smooth[:, 0]
    if coefficient is not None:
        log_ratio += columns @ coefficient
    if smooth_weights is not None:
        log_ratio += smooth @ smooth_weights
    return fastest / math.sqrt(math.sqrt(1 + math.exp(-4 * log_ratio)))


class Scheme(NamedTuple):
    """What the kernels need that no parameter changes."""

    share: Floats  # swapped with a neighbour in a substep, per unit of the pair's diffusions
    neighbours: Ints
    slots: Ints
    interval: Number
    basis: Floats
    settings: Ints


def _slots(lattice: Lattice) -> tuple[np.ndarray, int]:
    """The cells' places in a `Strip`, and the shortest stride that keeps its rows apart."""
    column, row = np.round((lattice.centres - lattice.centres[0]) / lattice.size).astype(np.int64).T
    ends = np.flatnonzero(np.diff(row))
    stride = int(np.max(-np.diff(column)[ends] // np.diff(row)[ends], initial=0)) + 1
    return stride + stride * row + column, stride


def scheme_of(problem: SpreadProblem) -> Scheme:
    lattice = problem.lattice
    slots, stride = _slots(lattice)
    settings = [problem.options.substeps, problem.is_abundance, problem.has_neutral_noise, stride]
    return Scheme(
        share=lattice.joined / (8 * fastest_diffusion(problem)),
        neighbours=lattice.neighbours,
        slots=slots,
        interval=problem.interval,
        basis=problem.design["basis"].to_numpy(),
        settings=np.array(settings, dtype=np.int64),
    )


def unguided_spread(
    scheme: Scheme,
    z: Floats,
    first: Floats,
    diffusion: Floats,
    growth: Logistic | Quadratic,
    sd: Number,
    sparse_sd: Number,
) -> Spread:
    """The kernels' inputs, for standard normal shocks z."""
    math = library_of(diffusion)
    numbers, room = list(growth), 0 * z[:, 0]
    if isinstance(growth, Logistic):
        numbers = [growth.rate * scheme.interval, math.log(growth.capacity)]
        room = room + growth.room
    return Spread(
        z=z,
        first=first,
        exchange=scheme.share * (diffusion + diffusion[scheme.neighbours]),
        numbers=math.stack([sd, *numbers, sparse_sd]),
        room=room,
        information=0 * z,
        score=0 * z,
        basis=scheme.basis,
        slots=scheme.slots,
        settings=scheme.settings,
    )


def guides(problem: SpreadProblem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What present and later counts say of each state, as an information and a score.

    Last comes their information on each mode of the first state.
    """
    information, score, variance = cell_guides(problem, problem.lattice)
    first = (
        information[0]
        / (1 + variance * information[0])
        @ problem.design["first_root"].to_numpy() ** 2
    )
    if problem.options.rank:
        basis = problem.design["basis"].to_numpy()
        precision = basis * information[:, None] @ basis.T + 0.01 * np.eye(len(basis))
        estimate = np.linalg.solve(precision, (score @ basis.T)[..., None])[..., 0]
        information = (
            1
            / np.diagonal(
                np.linalg.inv(precision + np.eye(len(basis)) / variance), axis1=1, axis2=2
            )
            - 1 / variance
        )
        return information, information * estimate, first
    if problem.has_neutral_noise:
        # Left to itself, an empty cell would add up every small change of the growth rate.
        empty = np.log(0.02 / np.median(problem.exposure))
        faint = np.maximum(_FAINT - information, 0.0)
        information, score = information + faint, score + faint * empty
    return information, score, first
