"""Periodic terms, such as a daily cycle, whose amplitude and phase may drift slowly."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

_MOST_CYCLES, _FEWEST_REPEATS, _REPEATS_PER_KNOT = 5, 3, 30
_PROMINENT = 25.0  # times the median power nearby, which noise alone exceeds once in 2^25
_MOST_KNOTS, _LONGEST_LATTICE = 24, 2_000_000


class Cycles(NamedTuple):
    frequencies: np.ndarray
    first: float  # of the fitted times, beyond which amplitude and phase stay as they are
    last: float

    def columns(self, times: np.ndarray) -> np.ndarray:
        """For each frequency, a sine and a cosine times each of a few tents in time."""
        columns = [np.empty((len(times), 0))]
        for frequency in self.frequencies:
            spans = min(int((self.last - self.first) * frequency / _REPEATS_PER_KNOT), _MOST_KNOTS)
            knots = np.linspace(self.first, self.last, spans + 1)
            tents = np.column_stack([np.interp(times, knots, own) for own in np.eye(spans + 1)])
            angle = 2 * np.pi * frequency * (times - self.first)[:, None]
            columns += [tents * np.sin(angle), tents * np.cos(angle)]
        return np.hstack(columns)

    def solver(self, times: np.ndarray) -> np.ndarray:
        """From a series to its coefficients. The ridge is for tents that cover a gap."""
        columns = self.columns(times)
        centred = columns - columns.mean(axis=0)
        return np.linalg.solve(centred.T @ centred + 0.1 * np.eye(columns.shape[1]), centred.T)


def find_cycles(times: np.ndarray, vectors: np.ndarray) -> Cycles:
    """One by one, the sharpest peaks in the spectra of `vectors` (time, series)."""
    cycles = Cycles(np.empty(0), times[0], times[-1])
    while len(cycles.frequencies) < _MOST_CYCLES:
        left = vectors - cycles.columns(times) @ (cycles.solver(times) @ vectors)
        prominence, frequency = max(_peak(times, series, cycles.frequencies) for series in left.T)
        if prominence < _PROMINENT:
            break
        cycles = cycles._replace(frequencies=np.append(cycles.frequencies, frequency))
    return cycles


def _peak(times: np.ndarray, series: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """The frequency whose power is furthest above its neighbours', after that ratio."""
    step, since = np.median(np.diff(times)), times - times[0]
    index = np.round(since / step).astype(int)
    if not 4 * _FEWEST_REPEATS <= index[-1] < _LONGEST_LATTICE:
        return 0.0, 0.0
    # The taper keeps slow swings from leaking into the whole spectrum.
    tapered = (series - series.mean()) * np.sin(np.pi * since / since[-1]) ** 2
    power = np.abs(np.fft.rfft(np.bincount(index, tapered))) ** 2
    span = step * (index[-1] + 1)
    is_peak = (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])
    peaks = [
        int(k)
        for k in 1 + np.flatnonzero(is_peak)
        if k >= _FEWEST_REPEATS and np.all(np.abs(known * span - k) > 2)
    ]

    def prominence(k: int) -> float:
        """Against the higher side, since a red spectrum is steep."""
        reach = int(np.clip(k // 2, 8, 100))
        sides = power[max(k - reach, 1) : k - 1], power[k + 2 : k + 2 + reach]
        return power[k] / (max(np.median(side) for side in sides if len(side)) + 1e-300)

    if not peaks:
        return 0.0, 0.0
    best = max(peaks, key=prominence)
    found = optimize.minimize_scalar(
        lambda k: -abs(tapered @ np.exp(2j * np.pi * k * since / span)), bounds=(best - 1, best + 1)
    )
    return prominence(best), found.x / span
