"""What is usual in each pixel at a time of the year or of the day.

    usual[t] = the pixel's mean + for each cycle, a weighted mean of the frames at a like phase

The frames within half a period of t have no weight in it. So a fitted frame departs from the
usual as much as a future one will, and the errors that a model learns include those of the cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

_WIDTHS, _BLURS = (1 / 48, 1 / 24, 1 / 12, 1 / 6), (0.0, 1.0, 2.0)
_CLEAR_GAIN = 0.9  # a cycle must leave less than this share of the squared error
_MOST_PAIRS, _BLOCK = 150, 64


class Cycle(NamedTuple):
    period: float  # in steps
    width: float  # of the phases that are averaged, in steps
    blur: float  # in pixels

    def weights(self, lags: np.ndarray, with_own: bool) -> np.ndarray:
        """The long tails fill a season in which a pixel was never seen from those beside it."""
        phase = lags / self.period - np.round(lags / self.period)
        kernel = np.cos(np.pi * phase) / (1 + (phase * self.period / self.width) ** 2)
        return kernel**2 * (with_own | (np.abs(lags) > self.period / 2))


class _Departures(NamedTuple):
    """Images (step, row, column) from which a cycle is learnt."""

    values: np.ndarray  # zero at gaps
    seen: np.ndarray

    @classmethod
    def of(cls, images: np.ndarray) -> Self:
        return cls(np.nan_to_num(images - _pixel_means(images)), np.isfinite(images) * 1.0)

    def less(self, images: np.ndarray) -> Self:
        return self._replace(values=self.values - images * self.seen)

    def averaged(self, cycle: Cycle, steps: np.ndarray, with_own: bool = False) -> np.ndarray:
        weights = cycle.weights(steps[:, None] - np.arange(len(self.values)), with_own)
        total, weight = (
            ndimage.gaussian_filter(np.tensordot(weights, own, 1), (0, cycle.blur, cycle.blur))
            for own in self
        )
        return total / (weight + 1e-12)

    def at_every_step(self, cycle: Cycle, with_own: bool = False) -> np.ndarray:
        steps = np.arange(len(self.values))
        blocks = np.split(steps, steps[_BLOCK::_BLOCK])
        return np.concatenate([self.averaged(cycle, block, with_own) for block in blocks])

    def levelled(self, period: float) -> Self:
        """Less their running mean over a period.

        A trend would otherwise put a step in the cycle, at the very phase where the frames end.
        """
        rough = self.at_every_step(Cycle(period, _WIDTHS[1] * period, 0.0), with_own=True)
        steps, length = np.arange(len(self.values)), round(period)
        first = np.clip(steps - length // 2, 0, len(steps) - length)
        sums = (np.insert(own.cumsum(axis=0), 0, 0.0, axis=0) for own in self.less(rough))
        total, count = (own[first + length] - own[first] for own in sums)
        return self.less(total / count.clip(min=1))


def _pixel_means(images: np.ndarray) -> np.ndarray:
    return np.nansum(images, axis=0) / np.isfinite(images).sum(axis=0).clip(min=1)


@dataclass(frozen=True, eq=False)
class Seasons:
    images: np.ndarray  # (step, row, column), NaN where nothing was seen
    cycles: Sequence[Cycle]
    _blocks: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    @cached_property
    def _mean(self) -> np.ndarray:
        return _pixel_means(self.images)

    @cached_property
    def _sources(self) -> dict[Cycle, _Departures]:
        """Each cycle is learnt from what those before it have left."""
        left, sources = _Departures.of(self.images), {}
        for cycle in self.cycles:
            sources[cycle] = left.levelled(cycle.period)
            if cycle != self.cycles[-1]:
                left = left.less(sources[cycle].at_every_step(cycle))
        return sources

    def image(self, step: int) -> np.ndarray:
        """The usual one at any step, however far ahead."""
        block, within = divmod(step, _BLOCK)
        if block not in self._blocks:
            steps = block * _BLOCK + np.arange(_BLOCK)
            cycles = (source.averaged(cycle, steps) for cycle, source in self._sources.items())
            self._blocks[block] = self._mean + sum(cycles)
        return self._blocks[block][within]


def find_cycles(images: np.ndarray, periods: Sequence[float], is_given: bool) -> list[Cycle]:
    """Of these periods in turn, those that clearly help to forecast, each at its best smoothing."""
    left, cycles = _Departures.of(images), []
    first = np.random.default_rng(0).permutation(len(images) - 1)[:_MOST_PAIRS]
    steps = np.append(first, first + 1)
    for period in periods:
        tried = [Cycle(period, share * period, blur) for share, blur in product(_WIDTHS, _BLURS)]
        source, values, seen = left.levelled(period), left.values[steps], left.seen[steps]
        errors = [_forecast_error(values - source.averaged(c, steps), seen) for c in tried]
        if is_given or min(errors) < _CLEAR_GAIN * _forecast_error(values, seen):
            cycles.append(tried[int(np.argmin(errors))])
            left = left.less(source.at_every_step(cycles[-1]))
    return cycles


def _forecast_error(anomalies: np.ndarray, seen: np.ndarray) -> float:
    """The geometric mean of the squared error far ahead and, by an AR(1), one step ahead.

    The second half of the frames each follow one of the first.
    """
    far = np.average(anomalies**2, weights=seen + 1e-100)
    before, after = np.split(anomalies, 2)
    both = np.prod(np.split(seen, 2), axis=0) > 0
    before, after = before[both], after[both]
    correlation = before @ after / (np.linalg.norm(before) * np.linalg.norm(after) + 1e-100)
    return float(far * np.sqrt(max(1 - correlation**2, 1e-12)))
