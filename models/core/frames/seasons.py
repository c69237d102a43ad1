"""What is usual in each pixel at a time of the year or of the day.

    usual[t] = the pixel's mean + for each cycle, a weighted mean of the frames at a like phase

The frames within half a period of t have no weight in it. So a fitted frame departs from the
usual as much as a future one will, and the errors that a model learns include those of the cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

FEWEST_CYCLES = 1.9  # two, less a few frames
_WIDTHS, _BLURS = (1 / 48, 1 / 24, 1 / 12, 1 / 6), (0.0, 1.0, 2.0)
_CLEAR_GAIN = 0.9  # a cycle must leave less than this share of the squared error
_MOST_PAIRS, _BLOCK = 150, 64


class Cycle(NamedTuple):
    period: float  # in steps
    width: float  # of the phases that are averaged, in steps
    blur: float  # in pixels

    def weights(self, lags: np.ndarray) -> np.ndarray:
        """The long tails fill a season in which a pixel was never seen from those beside it."""
        phase = lags / self.period - np.round(lags / self.period)
        kernel = np.cos(np.pi * phase) / (1 + (phase * self.period / self.width) ** 2)
        return kernel**2 * (np.abs(lags) > self.period / 2)


class _Departures(NamedTuple):
    """Images (step, row, column) from which a cycle is learnt."""

    values: np.ndarray  # zero at gaps
    seen: np.ndarray

    def averaged(self, cycle: Cycle, steps: np.ndarray) -> np.ndarray:
        weights = cycle.weights(steps[:, None] - np.arange(len(self.values)))
        total, weight = (
            ndimage.gaussian_filter(np.tensordot(weights, own, 1), (0, cycle.blur, cycle.blur))
            for own in self
        )
        return total / (weight + 1e-12)

    def less(self, cycle: Cycle) -> "_Departures":
        steps = np.arange(len(self.values))
        blocks = np.split(steps, steps[_BLOCK::_BLOCK])
        usual = np.concatenate([self.averaged(cycle, block) for block in blocks])
        return self._replace(values=self.values - usual * self.seen)


@dataclass(frozen=True, eq=False)
class Seasons:
    images: np.ndarray  # (step, row, column), NaN where nothing was seen
    cycles: Sequence[Cycle]
    _blocks: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    @cached_property
    def _mean(self) -> np.ndarray:
        return np.nansum(self.images, axis=0) / np.isfinite(self.images).sum(axis=0).clip(min=1)

    @cached_property
    def _departures(self) -> list[_Departures]:
        """For each cycle, what those before it have left."""
        left = [
            _Departures(np.nan_to_num(self.images - self._mean), np.isfinite(self.images) * 1.0)
        ]
        for cycle in self.cycles[:-1]:
            left.append(left[-1].less(cycle))
        return left

    def image(self, step: int) -> np.ndarray:
        """The usual one at any step, however far ahead."""
        block, within = divmod(step, _BLOCK)
        if block not in self._blocks:
            steps, pairs = (
                block * _BLOCK + np.arange(_BLOCK),
                zip(self.cycles, self._departures, strict=True),
            )
            self._blocks[block] = self._mean + sum(left.averaged(c, steps) for c, left in pairs)
        return self._blocks[block][within]


def find_cycles(images: np.ndarray, periods: Sequence[float], is_given: bool) -> list[Cycle]:
    """Of these periods in turn, those that clearly help to forecast, each at its best smoothing."""
    cycles: list[Cycle] = []
    first = np.random.default_rng(0).permutation(len(images) - 1)[:_MOST_PAIRS]
    steps = np.append(first, first + 1)
    for period in periods:
        tried = [Cycle(period, share * period, blur) for share, blur in product(_WIDTHS, _BLURS)]
        left = Seasons(images, [*cycles, tried[0]])._departures[-1]
        values, seen = left.values[steps], left.seen[steps]
        errors = [_forecast_error(values - left.averaged(c, steps), seen) for c in tried]
        if is_given or min(errors) < _CLEAR_GAIN * _forecast_error(values, seen):
            cycles.append(tried[int(np.argmin(errors))])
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
