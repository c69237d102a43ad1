"""The steps of a survey: even ones, or the years or months in which its dates fall."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.monthly import month_numbers
from data_prep.times import TimeAxis
from models.core.bases.steps import monthly_times

_MONTH = 365.25 / 12  # days
_SLACK = 4.0  # days, by which months and years differ


@dataclass(frozen=True, eq=False)
class Calendar:
    axis: TimeAxis
    first: float  # the time of the first step
    interval: float
    months: int = 0  # in a step, or none for even steps
    first_month: int = 0  # where the first step begins

    @classmethod
    def of(cls, axis: TimeAxis, times: np.ndarray, sites: np.ndarray) -> Self:
        """Even steps are the shortest gap, or the longest of which whole gaps are all multiples."""
        distinct = np.unique(times)
        gaps = np.diff(distinct)
        common = np.gcd.reduce(gaps.astype(np.int64)) if np.all(gaps % 1 == 0) else gaps.min()
        even = cls(axis, distinct[0], float(common))
        if not axis.origin:
            return even
        days, revisits = axis.seconds / 86400, pd.Series(times).groupby(sites).diff()
        usual = revisits[revisits > 0].quantile(0.25) * days
        is_even = np.allclose(gaps / common, np.round(gaps / common), rtol=0, atol=1e-6)
        if not usual >= 0.7 * _MONTH or (is_even and common * days > usual / 6):
            return even
        months = month_numbers(axis.from_numbers(distinct))
        size, start = int(np.gcd.reduce(np.diff(months))) or 1, months[0]
        if usual > 9 * _MONTH:
            # A survey's year begins after the longest stretch of months without a count.
            taken = np.unique(months % 12)
            opening = np.roll(taken, -1)[np.diff(taken, append=taken[0] + 12).argmax()]
            size, start = 12, start - (start - opening) % 12
        return cls(axis, distinct[0], size * _MONTH / days, size, int(start))

    @property
    def name(self) -> str:
        by_calendar = {1: "by calendar month", 12: "by the survey's year"}
        return by_calendar.get(self.months, f"each {self.interval:.4g} long")

    @property
    def tolerance(self) -> float:
        """In steps. Evenly spaced dates may be months or years, and later ones not quite even."""
        days = self.interval * self.axis.seconds / 86400 if self.axis.origin else 0.0
        return _SLACK / days if days >= 28 else 1e-6

    def position(self, times: np.ndarray) -> np.ndarray:
        """In steps from the first."""
        if not self.months:
            return (times - self.first) / self.interval
        months = month_numbers(self.axis.from_numbers(times))
        return (months - self.first_month) // self.months * 1.0

    def times(self, count: int) -> np.ndarray:
        if not self.months:
            return self.first + self.interval * np.arange(count)
        return monthly_times(self.axis, self.first, self.months, count)
