"""Choose the times of the states."""

import itertools

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.limits import require_memory
from models.advection_diffusion.options import Options
from models.core.bases.visits import revisit_interval, typical_gap
from models.core.runtime.threads import available_cores

_STAGGERED = 4  # revisits this many times rarer than the table's times set the usual spacing
_FEW_TIMES, _LONG_LATTICE = 100, 1000  # a state for each time is cheap; or dear even if regular
_CHAINS, _LANES = 4, 8


def choose_times(table: pd.DataFrame, options: Options, nodes: int) -> tuple[np.ndarray, float]:
    """The times of the states, and the data's usual spacing.

    Every observed time is a state, unless the sites keep timetables of their own. Longer gaps are
    cut into equal steps.
    """
    times = np.unique(table["time"])
    if options.round_times and options.time_step:
        multiples = np.unique(np.round((times - times[0]) / options.time_step))
        times = times[0] + multiples * options.time_step
    times = times[np.diff(times, prepend=-np.inf) > 1e-9 * np.ptp(times)]
    if len(times) < 3:
        raise InputError(f"has {len(times)} distinct times; transport needs at least 3")
    interval = typical_gap(np.diff(times))
    if options.merge_times and not options.round_times and not _is_short_lattice(times):
        revisit = revisit_interval(table)
        if revisit > _STAGGERED * interval and len(times) > _FEW_TIMES:
            merged = _merged(times, min(revisit / 2, options.time_step or np.inf))
            times = merged if len(merged) >= 3 else times
        interval = revisit if revisit > _STAGGERED * interval else interval
    pieces = np.maximum(np.round(np.diff(times) / (options.time_step or interval) - 1e-6), 1)
    _require_memory(pieces.sum() + 1, nodes, nearest_step(times, table["time"].to_numpy()))
    spans = zip(itertools.pairwise(times), pieces.astype(int), strict=True)
    return np.concatenate([*(np.linspace(*s, k, False) for s, k in spans), times[-1:]]), interval


def nearest_step(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    return np.searchsorted((times[1:] + times[:-1]) / 2, at)


def _is_short_lattice(times: np.ndarray) -> bool:
    """Such as daily passes of a satellite, each over other places."""
    return len(times) <= _LONG_LATTICE and np.ptp(times) <= 1.25 * len(times) * np.diff(times).min()


def _merged(times: np.ndarray, width: float) -> np.ndarray:
    """The mean of each run of times that is at most `width` long."""
    means, start = [], 0
    while start < len(times):
        stop = int(np.searchsorted(times, times[start] + width, side="right"))
        means.append(times[start:stop].mean())
        start = stop
    return np.array(means)


def gradient_bytes(steps: float, nodes: int, step_of_row: np.ndarray) -> float:
    """The filter keeps a covariance for each step and a gain for each value, and a workspace."""
    size, seen = nodes + -nodes % _LANES, np.minimum(np.bincount(step_of_row), nodes)
    return 8.0 * ((steps + 16) * size**2 + seen.sum() * (size + 2 * _LANES + seen.max()))


def _require_memory(steps: float, nodes: int, step_of_row: np.ndarray) -> None:
    each = gradient_bytes(steps, nodes, step_of_row)
    require_memory(
        each * max(_CHAINS, min(available_cores(), 8)),
        f"filtering {steps:,.0f} time steps of {nodes} states, at {each / 1e9:.3g} GB per chain,",
        "use fewer --nodes, or a longer --time-step with --round-times",
    )
