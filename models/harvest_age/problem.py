"""Years by age classes, for each group, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role, find_column
from models.core.workflow.options import ModelOptions, option
from models.core.workflow.priors import Prior
from models.core.workflow.problem import Problem

ROLES = (
    Role("time", "time", "the year"),
    Role("age", "number", "in whole years or classes; the lowest is the juveniles"),
    Role("count", "count", "animals aged", response=True),
    Role("group", "label", "such as sex; each has its own curve and rates", required=False),
)
_OLDEST = 200


@dataclass(frozen=True)
class Options(ModelOptions):
    """Keywords of `build` and `fit`, and flags of the command line."""

    lifespan: int | None = option(
        None, "in age classes; the last in the table then pools all older", above=2
    )
    variance: Literal["shared", "by_age"] = option("shared", "of the years' deviations")


class HarvestProblem(Problem):
    options: Options
    leading = ("harvest_ratio", "age_share")

    @classmethod
    def reshaped(cls, raw: pd.DataFrame, options: Options, chosen: dict[str, str]) -> pd.DataFrame:
        """A table with a column for each age, youngest first, becomes a long one."""
        if {"age", "count"} & set(chosen) or any(find_column(raw, k, ()) for k in ("age", "count")):
            return raw
        names = (("time", ("year", "date")), ("group", ()), ("total", ()))
        found = [find_column(raw, chosen.get(name, name), others) for name, others in names]
        ages = [column for column in raw if column not in found]
        long = raw.melt([c for c in found[:2] if c], ages, "age", "count")
        numbers = pd.to_numeric(pd.Index(ages).str.strip(" +"), errors="coerce")
        numbers = np.arange(1, len(ages) + 1) if numbers.hasnans else numbers
        long["age"] = np.repeat(numbers, len(raw))
        return long

    def freeze(self) -> xr.Dataset:
        rows = self.observed
        self.check_new_rows(rows)
        repeated = rows.duplicated([name for name in ("time", "age", "group") if name in rows])
        refuse_rows(repeated, rows["age"], "repeats an age in one year; sum them, or give --group")
        if not 3 <= self.classes <= self.lifespan <= _OLDEST:
            needed = f"it needs 3 or more, within a lifespan of at most {_OLDEST}"
            raise InputError(
                f"has {self.classes} age classes and a lifespan of {self.lifespan}; {needed}"
            )
        if not self.response.sum():
            raise InputError(f"column '{self.schema.columns['count']}' has no count above zero")
        return xr.Dataset()

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        ages, fitted = rows["age"].rename(self.schema.columns["age"]), self.observed["age"]
        refuse_rows((ages - fitted.min()) % 1 != 0, ages, "is not whole years from the youngest")
        refuse_rows(~ages.between(fitted.min(), fitted.max()), ages, "is outside the fitted ages")
        if "group" in rows:
            refuse_rows(~rows["group"].isin(self.groups), rows["group"], "is not a fitted group")

    @property
    def classes(self) -> int:
        return int(np.ptp(self.observed["age"])) + 1

    @property
    def ages(self) -> np.ndarray:
        return self.observed["age"].min() + np.arange(self.classes)

    @property
    def lifespan(self) -> int:
        return self.options.lifespan or self.classes

    @cached_property
    def groups(self) -> pd.Index:
        return pd.Index(np.unique(self.observed.get("group", ["all"])))

    def keys(self, rows: pd.DataFrame) -> pd.MultiIndex:
        group = self.groups.get_indexer(rows.get("group", ["all"] * len(rows)))
        return pd.MultiIndex.from_arrays([group, rows["time"]], names=["group", "time"])

    @cached_property
    def samples(self) -> pd.MultiIndex:
        """Each group's years."""
        return self.keys(self.observed).unique().sort_values()

    def class_of(self, rows: pd.DataFrame) -> np.ndarray:
        return (rows["age"] - self.ages[0]).to_numpy().astype(np.int64)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.samples.get_indexer(self.keys(self.observed)), self.class_of(self.observed)

    @cached_property
    def counts(self) -> np.ndarray:
        """(sample, class), NaN where a class was not recorded."""
        counts = np.full((len(self.samples), self.classes), np.nan)
        counts[self.cells] = self.response
        return counts

    def default_priors(self) -> dict[str, Prior]:
        return {
            "selectivity": Prior.of("LogNormal", np.log(0.5), 1),
            "p_adult": Prior.of("Beta", 3, 10),
            "alpha": Prior.of("LogNormal", np.log(1.3), 0.6),
            "beta": Prior.of("LogNormal", np.log(1.5), 0.6),
            "year_sd": Prior.of("LogNormal", np.log(0.2), 0.7),
        }

    def describe(self) -> dict[str, str]:
        pooled = ", the last of them pooled" * (self.lifespan > self.classes)
        ages = f"{self.classes}{pooled}; juveniles are of age {self.ages[0]:g}"
        facts = super().describe() | {"age classes": ages, "groups": ", ".join(self.groups)}
        return facts | {"gaps": f"{np.isnan(self.counts).mean():.0%} of years x ages"}
