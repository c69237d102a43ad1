"""Times that are whole steps apart, where a step may be a number of calendar months."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.monthly import month_numbers
from data_prep.schema import Schema
from data_prep.times import TimeAxis

_ROUNDING = 1e-3
_UNEVEN = 0.4  # of a step, by which the gaps of a nearly even series may differ from whole steps
_MOST_PARTS = 3  # into which the shortest gap is cut, as for frames two and three steps apart


@dataclass(frozen=True, eq=False)
class Steps:
    schema: Schema
    first: float  # the first time, as in a tidy table
    size: float  # in months, or in the tidy table's unit
    monthly: bool
    # Of a nearly even series, such as composites that start again each year: times, and their steps
    anchors: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, schema: Schema, times: pd.Series) -> Self:
        distinct = np.unique(times)
        if len(distinct) < 3:
            raise InputError("has values at fewer than three times")
        gaps = np.diff(distinct)
        if schema.time_axis.origin and gaps.min() * schema.time_axis.seconds >= 28 * 86400:
            months = np.diff(month_numbers(schema.time_axis.from_numbers(distinct)))
            if months.min() > 0:
                return cls(schema, distinct[0], float(np.gcd.reduce(months)), True)
        for parts in range(1, _MOST_PARTS + 1):
            size = np.ptp(distinct) / np.round(parts * gaps / gaps.min()).sum()
            steps = (distinct - distinct[0]) / size
            if np.abs(steps - steps.round()).max() <= _ROUNDING:
                return cls(schema, distinct[0], float(size), False)
        whole = np.round(gaps / np.median(gaps))
        if whole.min() > 0 and np.abs(gaps / np.median(gaps) - whole).max() <= _UNEVEN:
            anchors = (distinct, np.cumsum([0, *whole]))
            return cls(schema, distinct[0], np.ptp(distinct) / whole.sum(), False, anchors)
        # The usual gap lets `index` name the time that is at fault.
        return cls(schema, distinct[0], float(np.median(gaps)), False)

    def index(self, times: pd.Series, most: int) -> np.ndarray:
        """Each time's step, from 0 and below `most`."""
        axis, distinct = self.schema.time_axis, np.append(self.first, np.unique(times))
        position = month_numbers(axis.from_numbers(distinct)) if self.monthly else distinct
        steps = (position - position[0])[1 + np.searchsorted(distinct[1:], times)] / self.size
        if self.anchors:
            steps = _continued(times.to_numpy(), *self.anchors, 1 / self.size)
        for bad, reason in (
            (
                np.abs(steps - steps.round()) > (_UNEVEN if self.anchors else _ROUNDING),
                "is not a whole number of time steps on",
            ),
            (steps < -0.5, "is before the first fitted time"),
            (steps >= most, f"is over {most} steps from the first time"),
        ):
            if bad.any():
                refuse_rows(bad, times.map(axis.label).rename(self.schema.columns["time"]), reason)
        return steps.round().astype(np.int64)

    def times(self, count: int) -> np.ndarray:
        """Of the first `count` steps, as in a tidy table."""
        if self.anchors:
            return _continued(np.arange(count), *self.anchors[::-1], self.size)
        if not self.monthly:
            return self.first + self.size * np.arange(count)
        return monthly_times(self.schema.time_axis, self.first, int(self.size), count)


def monthly_times(axis: TimeAxis, first: float, months: int, count: int) -> np.ndarray:
    """Times that are so many calendar months apart, as in a tidy table."""
    start = pd.Timestamp(axis.from_numbers(np.array([first]))[0])
    dates = [start + pd.DateOffset(months=k * months) for k in range(count)]
    return axis.to_numbers(pd.Series(dates)).to_numpy()


def _continued(at: np.ndarray, x: np.ndarray, y: np.ndarray, slope: float) -> np.ndarray:
    return np.interp(at, x, y) + slope * (at - np.clip(at, x[0], x[-1]))
