"""A table of sites and times as a panel, and whether that is the quicker route to its density."""

from typing import NamedTuple

import numpy as np

from models.core.fields.cells import Cells
from models.core.fields.covariance import JITTER
from models.core.fields.panel.kernels import Panel
from models.core.fields.solvers import Factored, Solver, State
from models.core.ops.records import Floats
from models.core.ops.tensors import data_for, is_tensor, library_of, placed


class _Unknowns(NamedTuple):
    """As in a `Panel`: the levels, then the swing at each step, and then the gaps."""

    site: np.ndarray
    profile: np.ndarray
    first: np.ndarray
    end: np.ndarray


def _unknowns(cells: Cells, has_levels: bool, has_swing: bool) -> _Unknowns:
    steps, sites = cells.count_matrix.shape
    gap_step, gap_site = np.nonzero(cells.count_matrix == 0)
    levels, swings = np.arange(sites * has_levels), np.arange(steps * has_swing)
    first, profile = np.unique(np.append(swings, gap_step), return_inverse=True)
    return _Unknowns(
        site=np.concatenate([levels, np.full(len(swings), -1), gap_site]),
        profile=np.append(0 * levels, 1 + profile),
        first=np.append(0, first),
        end=np.append(steps, first + 1),
    )


def suits_panel(solver: Solver, has_swing: bool) -> bool:
    """Whether it is less work than the filter. Each term's weight comes from timings."""
    if not isinstance(solver, Factored) or solver.cells.counts.max() > 1:
        return False
    steps, sites = solver.cells.count_matrix.shape
    unknowns = _unknowns(solver.cells, True, has_swing)
    count, passes = len(unknowns.site), 1 + np.count_nonzero(np.diff(unknowns.profile))
    work = 2 * count**3 + sites * (14 * count**2 + 60 * steps * passes + 15 * sites**2)
    return bool(work + has_swing * 6 * (steps + sites) ** 3 < 13 * steps * sites**3)


def as_panel(solver: Solver, state: State, levels: Floats | None) -> Panel:
    """Of tensors if the state's are. `levels` is their covariance."""
    cells, points, math = solver.cells, solver.points, library_of(state)
    fixed = (cells.step, cells.site), cells.count_matrix, np.diff(cells.times), np.eye(len(points))
    at, seen, lags, identity = data_for(state, fixed)
    return Panel(
        placed(state.means, at, seen),
        state.correlation.between(points, points) + JITTER * identity,
        state.noise if is_tensor(state) else np.array(state.noise),
        math.concatenate([np.zeros(1), math.exp(-state.rate * lags)]),
        _prior(cells, state, levels),
        *data_for(state, _unknowns(cells, levels is not None, bool(state.swing))),
    )


def _prior(cells: Cells, state: State, levels: Floats | None) -> Floats:
    if not state.swing:
        return data_for(state, np.empty((0, 0))) if levels is None else levels
    math, times = library_of(state), cells.times
    lags = data_for(state, np.abs(np.subtract.outer(times, times)))
    swing = state.swing.sd**2 * math.exp(-lags / state.swing.time_range)
    if levels is None:
        return swing
    apart = data_for(state, np.zeros((len(cells.sites.points), len(times))))
    rows = [levels, apart], [apart.T, swing]
    return math.concatenate([math.concatenate(row, axis=1) for row in rows])
