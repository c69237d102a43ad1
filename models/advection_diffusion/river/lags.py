"""How long a signal takes from each station of a river to the next, by cross-correlation."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import signal

_CLEAR = 0.6  # correlation at the best lag
_GAIN = 0.8  # the mismatch at that lag, as a share of the mismatch without one
_RIVAL = 0.85  # of the best correlation
_MOST_POINTS = 50_000


class Curve(NamedTuple):
    """One station's samples, in order of time."""

    x: float
    times: np.ndarray
    values: np.ndarray

    @property
    def gap(self) -> float:
        """The usual time between samples, or NaN for a single one."""
        gaps = np.diff(np.unique(self.times))
        return float(np.median(gaps)) if len(gaps) else np.nan

    @property
    def background(self) -> float:
        """A signal rises from it, unless the curve dips from a high level."""
        low, middle, high = np.quantile(self.values, [0.0, 0.5, 1.0])
        return float(np.quantile(self.values, 0.9 if middle - low > 4 * (high - middle) else 0.1))

    @property
    def background_doubt(self) -> float:
        """As far from the background as the nearest 40% of the values go."""
        return float(np.quantile(np.abs(self.values - self.background), 0.4))

    @property
    def levels(self) -> np.ndarray:
        """The signal's size at each sample. Neighbours count, since a front is the least sure."""
        size = np.pad(np.abs(self.values - self.background), 1, mode="edge")
        return np.convolve(size, [0.25, 0.5, 0.25], "valid")

    def on_grid(self, grid: np.ndarray) -> np.ndarray:
        """With mean zero and length one, and at its background outside the record."""
        values = np.interp(grid, self.times, self.values, self.background, self.background)
        return (values - values.mean()) / (np.linalg.norm(values - values.mean()) or 1.0)


class Lag(NamedTuple):
    time: float  # by which the second curve follows the first
    correlation: float
    is_moving: bool  # the curves agree clearly better with the lag than without
    rival: float  # another lag that does about as well, as a daily cycle gives; or NaN

    @property
    def is_clear(self) -> bool:
        return self.correlation > _CLEAR


def lag_between(first: Curve, second: Curve, sign: int = 0) -> Lag:
    """With a `sign`, only lags of that sign are tried."""
    if np.isnan(first.gap + second.gap):
        return Lag(0.0, 0.0, False, np.nan)
    both = np.concatenate([first.times, second.times])
    step = max(min(first.gap, second.gap) / 4, np.ptp(both) / _MOST_POINTS)
    grid = np.arange(both.min(), both.max() + step / 2, step)
    correlation = signal.correlate(second.on_grid(grid), first.on_grid(grid))
    lags = step * signal.correlation_lags(len(grid), len(grid))
    unshifted = correlation[len(grid) - 1]
    correlation, lags = correlation[lags * sign >= 0], lags[lags * sign >= 0]
    best = correlation.argmax()
    peaks, _ = signal.find_peaks(correlation, _RIVAL * correlation[best], prominence=0.3)
    rivals = sorted(set(peaks) - {best}, key=lambda peak: -correlation[peak])
    is_moving = bool(1 - correlation[best] < _GAIN * (1 - unshifted))
    return Lag(lags[best], correlation[best], is_moving, lags[rivals[0]] if rivals else np.nan)


class Travel(NamedTuple):
    velocity: float
    lags: list[Lag]  # from each station to the one at the next higher x


def travel_along(curves: list[Curve], sign: int = 0) -> Travel | None:
    """None unless a signal can be followed one way through at least half of the reaches."""
    lags = [lag_between(*pair, sign) for pair in itertools.pairwise(curves)]
    lengths = np.diff([curve.x for curve in curves])
    times = np.array([lag.time for lag in lags])
    is_clear = np.array([lag.is_clear for lag in lags], dtype=bool)
    is_moving = is_clear & np.array([lag.is_moving for lag in lags], dtype=bool)
    if 2 * is_clear.sum() < len(lags) or len(set(np.sign(times[is_moving]))) != 1:
        return None
    return Travel(lengths[is_clear].sum() / times[is_clear].sum(), lags)
