"""Years by age classes, for each group, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role, find_column
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.validity import given_sampled
from models.harvest_age.labels import Span, age_classes, age_columns, read_spans, written

ROLES = (
    Role("time", "time", "the year"),
    Role("age", "label", "in years, such as 1, 2-3 or 7+; the lowest is the juveniles"),
    Role("count", "count", "animals aged", response=True),
    Role("group", "label", "such as sex; each has its own curve and rates", required=False),
)
_OLDEST = 200
_LEFT_ALIVE, _ADDED_YEARS = 0.02, (3, 25)  # for guessing a lifespan


@dataclass(frozen=True)
class Options(ModelOptions):
    lifespan: int | None = option(
        None, "in years, the juveniles' included; the last class pools all older ages", above=2
    )
    variance: Literal["shared", "by_age"] = option("shared", "of the years' deviations")


class HarvestProblem(Problem):
    options: Options
    leading = ("harvest_ratio", "age_share")

    @classmethod
    def reshaped(cls, raw: pd.DataFrame, options: Options, chosen: dict[str, str]) -> pd.DataFrame:
        """A table with a column for each age class becomes a long one."""
        if {"age", "count"} & set(chosen) or any(find_column(raw, k, ()) for k in ("age", "count")):
            return raw
        names = (("time", ("year", "date")), ("group", ()))
        found = [find_column(raw, chosen.get(name, name), others) for name, others in names]
        ages = age_columns([column for column in raw if column not in found])
        if not ages:
            return raw
        long = raw.melt([column for column in found if column], list(ages), "age", "count")
        return long.assign(age=long["age"].map(ages))

    def freeze(self) -> xr.Dataset:
        rows = self.observed
        repeated = pd.MultiIndex.from_arrays(self.cells).duplicated()
        refuse_rows(repeated, rows["age"], "repeats an age in one year; sum them, or give --group")
        if self.classes < 3:
            raise InputError(f"has {self.classes} age classes; it needs 3 or more")
        if not self.stated_years <= self.lifespan <= _OLDEST:
            raise InputError(
                f"has {self.classes} age classes and a lifespan of {self.lifespan}; these ages "
                f"need a lifespan of {self.stated_years} to {_OLDEST}"
            )
        if not self.response.sum():
            raise InputError(f"column '{self.schema.columns['count']}' has no count above zero")
        if self.spans[-1].last == np.inf and not self.options.lifespan:
            return xr.Dataset({"lifespan": self._likely_lifespan()})
        return xr.Dataset()

    def _likely_lifespan(self) -> int:
        """When few of the open class would be left, at the survival that its size implies."""
        before, oldest = (np.nansum(self.counts[:, k]) + 0.5 for k in (-2, -1))
        width = self.ages[-1] - self.ages[-2]
        survival = (oldest / (oldest + before)) ** (1 / width)
        added = np.clip(np.log(_LEFT_ALIVE) / np.log(survival), *_ADDED_YEARS)
        return min(self.stated_years + round(added), _OLDEST)

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.class_of(rows)
        if "group" in rows:
            refuse_rows(~rows["group"].isin(self.groups), rows["group"], "is not a fitted group")

    def _labels(self, rows: pd.DataFrame) -> pd.Series:
        """Earlier fits hold their ages as numbers."""
        return rows["age"].astype("str").rename(self.schema.columns["age"])

    @cached_property
    def spans(self) -> list[Span]:
        return age_classes(self._labels(self.observed), _OLDEST)

    @property
    def classes(self) -> int:
        return len(self.spans)

    @property
    def ages(self) -> np.ndarray:
        """The youngest in each class."""
        return np.array([span.first for span in self.spans])

    @property
    def class_names(self) -> list[str]:
        return [written(span) for span in self.spans]

    @property
    def stated_years(self) -> int:
        """From the juveniles to the oldest age that a label names, both included."""
        first, last = self.spans[-1]
        return round((last if last < np.inf else first) - self.ages[0]) + 1

    @property
    def lifespan(self) -> int:
        return self.options.lifespan or int(self.design.get("lifespan", self.stated_years))

    @property
    def pooling(self) -> np.ndarray:
        """(year of age, class): one where the class holds it. The last takes all older ages."""
        starts = np.round(self.ages - self.ages[0])
        return np.eye(self.classes)[np.searchsorted(starts, range(self.lifespan), "right") - 1]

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
        labels, number = self._labels(rows), {span: k for k, span in enumerate(self.spans)}
        if self.spans[-1].last == np.inf:  # 7 names the class 7+
            number[Span(self.ages[-1], self.ages[-1])] = self.classes - 1
        spans = read_spans(list({*self._labels(self.observed), *labels}))
        found = labels.map({label: number.get(span, np.nan) for label, span in spans.items()})
        reason = f"is outside the fitted ages, which are {', '.join(self.class_names)}"
        refuse_rows(found.isna(), labels, reason)
        return found.to_numpy().astype(np.int64)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.samples.get_indexer(self.keys(self.observed)), self.class_of(self.observed)

    @cached_property
    def counts(self) -> np.ndarray:
        """(sample, class), NaN where a class was not recorded."""
        counts = np.full((len(self.samples), self.classes), np.nan)
        counts[self.cells] = self.response
        return counts

    def invalid_criteria(self) -> dict[str, str]:
        return given_sampled("the deviations of each year and age")

    @property
    def coords(self) -> Coords:
        return super().coords | {"group": self.groups, "age": self.class_names}

    def default_priors(self) -> dict[str, Prior]:
        return {
            "selectivity": Prior.of("LogNormal", np.log(0.5), 1),
            "p_adult": Prior.of("Beta", 3, 10),
            "alpha": Prior.of("LogNormal", np.log(1.3), 0.6),
            "beta": Prior.of("LogNormal", np.log(1.5), 0.6),
            "year_sd": Prior.of("LogNormal", np.log(0.2), 0.7),
        }

    def describe(self) -> dict[str, str]:
        pooled = ", the last with all older ages" * (self.lifespan > self.stated_years)
        facts = super().describe() | {
            "age classes": f"{', '.join(self.class_names)}{pooled}; the first is the juveniles",
            "lifespan": f"{self.lifespan} years" + ", a guess" * ("lifespan" in self.design),
            "groups": ", ".join(self.groups),
        }
        return facts | {"gaps": f"{np.isnan(self.counts).mean():.0%} of years x ages"}
