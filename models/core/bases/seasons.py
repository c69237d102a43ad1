"""A rise and fall with the time of year or of day that all places share.

    season(t) = sum over k of a[k] cos(2 pi k t / period) + b[k] sin(2 pi k t / period)
    a[k], b[k] ~ Normal(0, (size / k)^2)

It is taken about its mean over the fitted times.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.times import TimeAxis

DAY, YEAR = 86400.0, 365.2425 * 86400  # seconds
FEWEST_CYCLES = 1.9  # in a record from which one is learnt: two, less a few times
_MARKS = 12  # phases of a cycle at which it is reported
_CALENDAR_MARKS = {"the time of year": ("MS", "1 %b"), "the time of day": ("2h", "%H:%M")}
_DIMS = {"period": (), "centre": ("wave",), "shapes": ("wave", "weight"), "guess": ("weight",)}


def waves(times: np.ndarray, period: float, harmonics: int) -> np.ndarray:
    """(time, wave): a cosine and a sine for each harmonic k, both over k."""
    order = np.arange(1, harmonics + 1)
    angles = 2 * np.pi * np.outer(times / period, order)
    return np.stack([np.cos(angles) / order, np.sin(angles) / order], -1).reshape(len(times), -1)


class Cycle(NamedTuple):
    """Its weights are standard normal, and turned so that the data tell each apart."""

    period: float
    centre: np.ndarray
    shapes: np.ndarray
    guess: np.ndarray  # at the weights, by least squares

    def columns(self, times: np.ndarray) -> np.ndarray:
        return (waves(times, self.period, len(self.centre) // 2) - self.centre) @ self.shapes

    def name(self, axis: TimeAxis) -> str:
        if axis.origin:
            for name, length in (("year", YEAR), ("day", DAY)):
                if np.isclose(self.period * axis.seconds, length):
                    return f"the time of {name}"
        return f"a cycle of {self.period:.4g} x {axis.unit}"

    def marks(self, axis: TimeAxis, fitted: np.ndarray) -> pd.Series:
        """Times by label, evenly round the cycle, but only near phases that were fitted."""
        times = self.period * np.arange(_MARKS) / _MARKS
        labels = [f"{time:.4g} of {self.period:.4g}" for time in times]
        if (name := self.name(axis)) in _CALENDAR_MARKS:
            spacing, wording = _CALENDAR_MARKS[name]
            dates = pd.date_range("2001-01-01", periods=_MARKS, freq=spacing)
            times, labels = axis.to_numbers(pd.Series(dates)).to_numpy(), dates.strftime(wording)
        turns = np.subtract.outer(times, np.unique(fitted)) / self.period
        is_near = np.abs(turns - turns.round()).min(axis=1) <= 0.6 / _MARKS
        return pd.Series(times, labels)[is_near]


@dataclass(frozen=True, eq=False)
class Seasons:
    """Any number of cycles, even none. Together their weights are `common_season_raw`."""

    cycles: tuple[Cycle, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.cycles)

    def frozen(self) -> xr.Dataset:
        """For a problem's design."""
        return xr.Dataset(
            {
                f"season_{k}_{name}": ([f"season_{k}_{dim}" for dim in _DIMS[name]], value)
                for k, cycle in enumerate(self.cycles)
                for name, value in cycle._asdict().items()
            }
        )

    @classmethod
    def restored(cls, design: xr.Dataset) -> Self:
        cycles: list[Cycle] = []
        while (stem := f"season_{len(cycles)}_") + "period" in design:
            arrays = (design[stem + name].to_numpy() for name in Cycle._fields[1:])
            cycles.append(Cycle(float(design[stem + "period"]), *arrays))
        return cls(tuple(cycles))

    def columns(self, times: np.ndarray) -> np.ndarray:
        return np.hstack([np.empty((len(times), 0)), *(c.columns(times) for c in self.cycles)])

    @property
    def guess(self) -> np.ndarray:
        return np.concatenate([np.empty(0), *(cycle.guess for cycle in self.cycles)])

    @property
    def start(self) -> dict[str, np.ndarray]:
        """Where to look for the mode. From zero, a slow field may take the cycle's place."""
        return {"common_season_raw": self.guess} if self else {}

    def guessed(self, times: np.ndarray) -> np.ndarray:
        return self.columns(times) @ self.guess

    def at(self, draw: Mapping[str, np.ndarray], times: np.ndarray) -> np.ndarray:
        return self.columns(times) @ draw.get("common_season_raw", np.empty(0))
