"""Which cycles the values show, and how many harmonics each needs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.times import TimeAxis
from models.core.bases.mean import Mean
from models.core.bases.seasons import DAY, FEWEST_CYCLES, YEAR, Cycle, Seasons, waves
from models.core.results.folds import places

_MOST_HARMONICS = 6
_LEAST_SHARE = 0.05  # of the variance
_WORTHWHILE = 0.98  # further harmonics must leave less than this share of the squared error
_PRIOR_WIDTH = 1.5  # in sds of the series


def usual_periods(axis: TimeAxis, times: np.ndarray) -> list[float]:
    """A day and a year for dates, and a year for years with decimals."""
    if axis.origin:
        return [DAY / axis.seconds, YEAR / axis.seconds]
    return [1.0] if 1000 <= times.min() <= times.max() <= 2150 else []


def find_seasons(
    rows: pd.DataFrame, values: np.ndarray, terms: str, periods: Iterable[float], is_given: bool
) -> Seasons:
    """Of these periods in turn, those that the formula's `terms` leave in the `values`."""
    times, of_row, counts = np.unique(rows["time"], return_inverse=True, return_counts=True)
    cycles = []
    for period in (own for own in periods if np.ptp(times) >= FEWEST_CYCLES * own):
        series = np.bincount(of_row, about_places(rows, values)) / counts
        series = _without_trend(times, series, period)
        # The formula's columns are costly, so they are made only where there is a cycle at all.
        if not (is_given or _harmonics(times, series, counts, period)):
            continue
        left = np.bincount(of_row, left_by_formula(rows, values, terms)) / counts
        left = _without_trend(times, left, period)
        if harmonics := max(_harmonics(times, left, counts, period), is_given):
            size = _PRIOR_WIDTH * series.std()
            cycles.append(_fitted(times, left, counts, period, harmonics, size))
            values = values - Seasons((cycles[-1],)).guessed(times)[of_row]
    return Seasons(tuple(cycles))


def about_places(rows: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Less each place's mean, where there are visits enough to give each a mean of its own."""
    place = places(rows)
    place = place if np.bincount(place).mean() >= 3 else 0 * place
    return centred(values, place)


def left_by_formula(rows: pd.DataFrame, values: np.ndarray, terms: str) -> np.ndarray:
    columns = about_places(rows, Mean.of(terms, rows, xr.Dataset()).matrix(rows))
    departures = about_places(rows, values)
    return departures - columns @ np.linalg.lstsq(columns, departures)[0]


def centred(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    means = pd.DataFrame(values).groupby(group).transform("mean").to_numpy()
    return values - means.reshape(values.shape)


def _without_trend(times: np.ndarray, series: np.ndarray, period: float) -> np.ndarray:
    """Within each cycle a trend would look like a sawtooth."""
    line = (times - times.mean()) / period
    columns = np.column_stack([line, np.ones(len(times)), waves(times, period, 2)])
    return series - line * np.linalg.lstsq(columns, series)[0][0]


def _harmonics(times: np.ndarray, series: np.ndarray, counts: np.ndarray, period: float) -> int:
    """As many as best predict each cycle from the others, or none if they do so too little.

    Each cycle is taken about its own mean, so that slower swings do not hide it.
    """
    turn = _turns(times / period)
    table = np.column_stack([series, waves(times, period, _MOST_HARMONICS)])
    table = centred(table, turn) * np.sqrt(counts / counts.mean())[:, None]
    parts = np.split(table, np.flatnonzero(np.diff(turn)) + 1)
    own = np.array([part.T @ part for part in parts])  # sums of squares and products, by cycle
    others = own.sum(axis=0) - own
    if own[:, 0, 0].sum() <= 1e-12 * (series @ series):
        return 0

    misses = []
    for harmonics in range(_MOST_HARMONICS + 1):
        used = slice(1, 1 + 2 * harmonics)
        ridge = 0.01 * np.eye(2 * harmonics)  # for waves that the times cannot tell apart
        weights = np.linalg.solve(others[:, used, used] + ridge, others[:, used, :1])[..., 0]
        misses.append(table[:, 0] - np.sum(table[:, used] * weights[turn], axis=1))
    errors = np.sum(np.square(misses), axis=1)
    best = int(np.argmax(errors.min() >= _WORTHWHILE * errors))
    needed = max(_LEAST_SHARE, _share_by_chance(misses[best], len(parts)))
    return best if errors[best] < (1 - needed) * errors[0] else 0


def _turns(cycles: np.ndarray) -> np.ndarray:
    """Which cycle each time is in. They part where a gap is longest, so a survey stays whole."""
    phases = np.sort((cycles - cycles[0]) % 1)
    gaps = np.diff(phases, append=1.0)
    # Where the times go evenly all round, a cycle begins with the first of them.
    longest = gaps.argmax() if gaps.max() > 0.3 else np.flatnonzero(gaps > 1e-6)[-1]
    parting = phases[longest] + gaps[longest] / 2
    return np.unique(np.floor(cycles - cycles[0] - parting), return_inverse=True)[1]


def _share_by_chance(noise: np.ndarray, cycles: int) -> float:
    """Of the variance, about the most that waves explain of such noise in one case out of twenty.

    It falls with the number of independent values, of which a cycle has at least about ten.
    """
    likeness = np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-300), 0, 1)
    return 8 / max(len(noise) * (1 - likeness) / (1 + likeness), 10 * cycles)


def _fitted(
    times: np.ndarray,
    series: np.ndarray,
    counts: np.ndarray,
    period: float,
    harmonics: int,
    size: float,
) -> Cycle:
    plain = waves(times, period, harmonics)
    centre = np.average(plain, axis=0, weights=counts)
    weighted = (plain - centre) * (counts / counts.mean())[:, None]
    information, turn = np.linalg.eigh(weighted.T @ (plain - centre))
    # Shrunk as under the prior, if the noise were as large as the series.
    guess = turn.T @ weighted.T @ series / (information + _PRIOR_WIDTH**-2)
    return Cycle(period, centre, size * turn, guess / size)
