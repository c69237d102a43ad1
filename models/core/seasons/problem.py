"""The options and the part of a problem that the models with shared seasons have alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from models.core.bases.seasons import FEWEST_CYCLES, Seasons
from models.core.contract.options import ModelOptions, option
from models.core.contract.problem import Coords, Problem
from models.core.seasons.search import find_seasons, usual_periods


@dataclass(frozen=True)
class SeasonOptions(ModelOptions):
    seasons: bool = option(
        True,
        "add a cycle that all sites share, where the data show one",
        earlier=False,
        keyword=True,
    )
    period: float | None = option(
        None,
        "of that cycle, in the time unit (default: for dates, a year and a day)",
        above=0,
        keyword=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period and not self.seasons:
            raise InputError("a period is given, but seasons are switched off; drop one of the two")


class SeasonalProblem(Problem):
    def freeze_seasons(self, rows: pd.DataFrame, values: np.ndarray, terms: str) -> xr.Dataset:
        """From the `values` of these `rows`, on the scale of the formula's `terms`."""
        given = self.options.period
        if given and "time" not in rows:
            raise InputError("a period is given, but there are no times")
        if not self.options.seasons or "time" not in rows:
            return xr.Dataset()
        times, axis = np.unique(rows["time"]), self.schema.time_axis
        if given and np.ptp(times) < FEWEST_CYCLES * given:
            span = f"{np.ptp(times):.4g} x {axis.unit}"
            raise InputError(f"the times span {span}, which is not two periods of {given:g}")
        if given and given < 2 * (step := np.median(np.diff(times))):
            raise InputError(
                f"a period of {given:g} x {axis.unit} is less than two of the usual steps between "
                f"the times, which are {step:.4g} x {axis.unit}; give it in that unit"
            )
        periods = [given] if given else usual_periods(axis, times)
        return find_seasons(rows, values, terms, periods, bool(given)).frozen()

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.restored(self.design)

    def with_seasons(self, columns: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        """A regression's `columns` at these rows, followed by the seasons'."""
        if not self.seasons:
            return columns
        return np.hstack([columns, self.seasons.columns(rows["time"].to_numpy())])

    def less_seasons(self, values: np.ndarray) -> np.ndarray:
        """The observed rows' `values`, less a rough guess at their seasons."""
        if not self.seasons:
            return values
        return values - self.seasons.guessed(self.observed["time"].to_numpy())

    @cached_property
    def season_marks(self) -> list[pd.Series]:
        """For each cycle, the times at which the variable `season` gives it."""
        axis, rows = self.schema.time_axis, self.observed
        return [cycle.marks(axis, rows["time"].to_numpy()) for cycle in self.seasons.cycles]

    @property
    def coords(self) -> Coords:
        labels = [label for marks in self.season_marks for label in marks.index]
        return super().coords | ({"phase": labels} if labels else {})

    def describe(self) -> dict[str, str]:
        cycles = (
            f"{cycle.name(self.schema.time_axis)} (harmonics: {len(cycle.centre) // 2})"
            for cycle in self.seasons.cycles
        )
        return super().describe() | ({"seasons": " and ".join(cycles)} if self.seasons else {})
