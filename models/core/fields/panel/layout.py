"""A table of sites and times as a panel, and whether that is the quicker route to its density."""

import numpy as np

from models.core.fields.covariance import JITTER
from models.core.fields.panel.kernels import Panel
from models.core.fields.solvers import Factored, Solver, State
from models.core.ops.records import Floats
from models.core.ops.tensors import data_for, is_tensor, library_of, placed


def suits_panel(solver: Solver) -> bool:
    """Whether it is less work than the filter. Each term's weight comes from timings."""
    if not isinstance(solver, Factored) or solver.cells.counts.max() > 1:
        return False
    steps, sites = solver.cells.count_matrix.shape
    gap_step = np.nonzero(solver.cells.count_matrix == 0)[0]
    unknowns, profiles = len(gap_step) + sites, len(np.unique(gap_step)) + 1
    work = 2 * unknowns**3 + sites * (14 * unknowns**2 + 60 * steps * profiles + 15 * sites**2)
    return bool(work < 13 * steps * sites**3)


def as_panel(solver: Solver, state: State, lasting: Floats | None) -> Panel:
    """Of tensors if the state's are."""
    cells = solver.cells
    math, (steps, sites) = library_of(state), cells.count_matrix.shape
    gap_step, gap_site = np.nonzero(cells.count_matrix == 0)
    first, profile = np.unique(gap_step, return_inverse=True)
    levels = 0 if lasting is None else sites
    unknowns = (
        np.append(np.arange(levels), gap_site),
        np.append(np.zeros(levels, np.int64), 1 + profile),
        np.append(0, first),
        np.append(steps, first + 1),
    )
    fixed = (cells.step, cells.site), cells.count_matrix, np.diff(cells.times), np.eye(sites)
    at, seen, lags, identity = data_for(state, fixed)
    return Panel(
        placed(state.means, at, seen),
        state.correlation.between(solver.points, solver.points) + JITTER * identity,
        state.noise if is_tensor(state) else np.array(state.noise),
        math.concatenate([np.zeros(1), math.exp(-state.rate * lags)]),
        data_for(state, np.empty((0, 0))) if lasting is None else lasting,
        *data_for(state, unknowns),
    )
