"""Times that are whole steps apart, where a step may be a number of calendar months."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.monthly import month_numbers
from data_prep.schema import Schema

_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Steps:
    schema: Schema
    first: float  # the first time, as in a tidy table
    size: float  # in months, or in the tidy table's unit
    monthly: bool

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
        size = np.ptp(distinct) / np.round(gaps / gaps.min()).sum()
        return cls(schema, distinct[0], float(size), False)

    def index(self, times: pd.Series, most: int) -> np.ndarray:
        """Each time's step, from 0 and below `most`."""
        axis, distinct = self.schema.time_axis, np.append(self.first, np.unique(times))
        position = month_numbers(axis.from_numbers(distinct)) if self.monthly else distinct
        steps = (position - position[0])[1 + np.searchsorted(distinct[1:], times)] / self.size
        for bad, reason in (
            (np.abs(steps - steps.round()) > _ROUNDING, "is not a whole number of time steps on"),
            (steps < -0.5, "is before the first fitted time"),
            (steps >= most, f"is over {most} steps from the first time"),
        ):
            if bad.any():
                refuse_rows(bad, times.map(axis.label).rename(self.schema.columns["time"]), reason)
        return steps.round().astype(np.int64)

    def times(self, count: int) -> np.ndarray:
        """Of the first `count` steps, as in a tidy table."""
        if not self.monthly:
            return self.first + self.size * np.arange(count)
        start = pd.Timestamp(self.schema.time_axis.from_numbers(np.array([self.first]))[0])
        dates = [start + pd.DateOffset(months=int(k * self.size)) for k in range(count)]
        return self.schema.time_axis.to_numbers(pd.Series(dates)).to_numpy()
