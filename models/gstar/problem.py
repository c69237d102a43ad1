"""Stations, days and seasons, the regression's columns, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.fields.options import PLANE
from models.gstar.network import Network

ROLES = (
    Role("site", "label", "the station"),
    *PLANE,
    Role("time", "time", "a date; one value a day"),
    Role("value", "number", "the measurement, such as log ozone", response=True),
    Role("type", "label", "the station's surroundings", required=False),
    Role("group", "label", "treatment or control", required=False),
)
_MOST_STATIONS, _MOST_YEARS = 300, 100


@dataclass(frozen=True)
class Options(ModelOptions):
    errors: Literal["normal", "huber", "student"] = option("huber", "the last two resist outliers")
    lags: int = option(1, "earlier days of the same station", above=0)
    control: str | None = option(None, "the control group (default: the first by name)")


class Calendar(NamedTuple):
    """By day."""

    season: np.ndarray
    quarter: np.ndarray
    angle: np.ndarray  # from 0 to pi over its season


class Columns(NamedTuple):
    """The data of the kernel's `Spatial`, for rows in blocks by group."""

    order: np.ndarray  # that puts them so
    own: np.ndarray  # the first column is zero at a gap
    neighbours: np.ndarray
    day: np.ndarray
    kind: np.ndarray
    edges: np.ndarray


class StationProblem(Problem):
    options: Options

    def freeze(self) -> xr.Dataset:
        rows = self.observed
        if not self.schema.time_axis.origin:
            raise InputError(f"column '{self.schema.columns['time']}' must hold dates")
        for name in [name for name in ("x", "y", "type", "group") if name in rows]:
            differs = rows[name] != rows.groupby("site")[name].transform("first")
            refuse_rows(differs, rows[name], "differs from another row of the same station")
        repeated = pd.MultiIndex.from_arrays([rows["site"], self.dates_of(rows)]).duplicated()
        refuse_rows(repeated, rows["site"], "has a second value on one day; average them")
        if len(self.groups) > 2:
            raise InputError(f"has {len(self.groups)} groups; give a treatment and a control")
        sizes = self.stations["group"].value_counts()
        if not sizes.between(2, _MOST_STATIONS).all():
            raise InputError(
                f"has groups of {sizes.tolist()} stations; each takes 2 to {_MOST_STATIONS}"
            )
        if not 10 * self.options.lags <= len(self.dates) <= 366 * _MOST_YEARS or not self.spread:
            raise InputError(f"needs values that vary, over 10 days a lag to {_MOST_YEARS} years")
        return xr.Dataset()

    def dates_of(self, rows: pd.DataFrame) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(
            self.schema.time_axis.from_numbers(rows["time"].to_numpy())
        ).normalize()

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        dates = self.dates_of(self.observed)
        return pd.date_range(dates.min(), dates.max())

    @cached_property
    def stations(self) -> pd.DataFrame:
        rows = self.observed.assign(
            **{k: "all" for k in ("type", "group") if k not in self.observed}
        )
        return rows.groupby("site")[["x", "y", "type", "group"]].first()

    @cached_property
    def groups(self) -> list[str]:
        """The control comes first."""
        groups, control = sorted(set(self.stations["group"])), self.options.control
        if control is not None and control not in groups:
            raise InputError(f"control is '{control}', but the groups are {groups}")
        return sorted(groups, key=lambda group: group != control)

    @cached_property
    def types(self) -> list[str]:
        return sorted(set(self.stations["type"]))

    def locate(self, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
        """Each row's group, day, and station within its group."""
        station = self.stations.index.get_indexer(rows["site"])
        day = self.dates.get_indexer(self.dates_of(rows))
        refuse_rows(station < 0, rows["site"], "is not a fitted station")
        if np.any(day < 0):
            shown = rows["time"].map(self.schema.time_axis.label)
            refuse_rows(day < 0, shown, "is outside the fitted days; each season has its own level")
        group = pd.Index(self.groups).get_indexer(self.stations["group"])
        return group[station], day, self.stations.groupby("group").cumcount().to_numpy()[station]

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.locate(rows)

    @cached_property
    def centre(self) -> float:
        return float(self.response.mean())

    @cached_property
    def spread(self) -> float:
        return float(self.response.std())

    @cached_property
    def networks(self) -> list[Network]:
        """Values are about the overall mean."""
        (group, day, station), networks = self.locate(self.observed), []
        for g, name in enumerate(self.groups):
            points = self.stations.loc[self.stations["group"] == name, ["x", "y"]].to_numpy()
            values = np.full((len(self.dates), len(points)), np.nan)
            values[day[group == g], station[group == g]] = self.response[group == g] - self.centre
            networks.append(Network(points, values))
        return networks

    @cached_property
    def seasons(self) -> pd.PeriodIndex:
        return self.dates.to_period("Q").unique()

    @cached_property
    def calendar(self) -> Calendar:
        periods = self.dates.to_period("Q")
        days = (self.dates - periods.start_time).days + 1
        angle = np.pi * days / ((periods.end_time - periods.start_time).days + 1)
        return Calendar(periods.factorize()[0], np.asarray(periods.quarter) - 1, np.asarray(angle))

    def regression(self, rows: pd.DataFrame) -> Columns:
        (group, day, station), parts = self.locate(rows), []
        for g, network in enumerate(self.networks):
            at = (day[group == g], station[group == g])
            kinds = self.stations["type"][self.stations["group"] == self.groups[g]]
            lags, seen = zip(*map(network.lagged, range(1, self.options.lags + 1)), strict=True)
            dummies = [np.broadcast_to(kinds == kind, lags[0].shape) for kind in self.types[1:]]
            columns = [np.nan_to_num(network.values), *lags, *dummies]
            kind = np.where(network.reach > 0, ~np.all(seen, axis=0), 2)[at]
            near = [network.among_neighbours(column)[at] for column in columns]
            parts.append(([c[at] for c in columns], near, g * len(self.dates) + at[0], kind))
        own, others, days, kind = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
        edges = np.append(0, np.bincount(group, minlength=len(self.groups)).cumsum())
        return Columns(np.argsort(group, stable=True), own, others, days, kind, edges)

    def invalid_criteria(self) -> dict[str, str]:
        reason = "its terms sum to the likelihood, but are not each given all other values"
        return dict.fromkeys(("loo", "waic", "loss"), reason)

    @property
    def coords(self) -> Coords:
        return super().coords | {
            "group": self.groups,
            "season": self.seasons.astype(str),
            "quarter": range(1, 5),
            "days_before": range(1, self.options.lags + 1),
            "type": self.types[1:],
            "row_kind": ["after a gap", "alone"],
        }

    def default_priors(self) -> dict[str, Prior]:
        priors = dict.fromkeys(
            ("intercept", "sine", "cosine"), Prior.of("Normal", 0, self.spread)
        ) | {
            "lag": Prior.of("Normal", 0, 0.5),
            "rho": Prior.of("Beta", 2, 2),
            "error_sd": Prior.of("LogNormal", np.log(self.spread / 3), 1),
            "widening": Prior.of("LogNormal", 0.3, 0.5),
        }
        if len(self.types) > 1:
            priors["type_effect"] = Prior.of("Normal", 0, self.spread)
        return priors | (
            {"nu": Prior.of("LogNormal", np.log(6), 0.8)}
            if self.options.errors == "student"
            else {}
        )

    def units(self) -> dict[str, str]:
        return dict.fromkeys(
            ("cosine", "error_sd", "type_effect"), f"as {self.schema.columns['value']}"
        )

    def describe(self) -> dict[str, str]:
        groups = ", ".join(
            f"{g} ({len(n.points)})" for g, n in zip(self.groups, self.networks, strict=True)
        )
        return super().describe() | {
            "groups, the control first": groups,
            "seasons": str(len(self.seasons)),
        }
