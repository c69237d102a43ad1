"""Stations, days and seasons, the regression's columns, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.bases.sites import Sites
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.referrals import refuse_presences
from models.core.fields.covariance import Lasting
from models.core.fields.options import PLANE
from models.core.stations.lasting import lasting_priors
from models.gstar.network import Network, best_power

ROLES = (
    Role("site", "label", "the station"),
    *PLANE,
    Role("time", "time", "a date; one value a day"),
    Role("value", "number", "the measurement, such as log ozone", response=True),
    Role("type", "label", "the station's surroundings", required=False),
    Role("group", "label", "treatment or control", required=False),
)
_MOST_STATIONS, _MOST_YEARS = 300, 100
_LONGEST_FORECAST = 731  # days


@dataclass(frozen=True)
class Options(ModelOptions):
    errors: Literal["normal", "huber", "student"] = option("huber", "the last two resist outliers")
    lags: int = option(1, "earlier days of the same station", above=0)
    control: str | None = option(None, "the control group (default: the first by name)")
    longest_gap: int = option(
        60,
        "days without values that count as unobserved; a longer silence is a closure",
        above=-1,
        earlier=0,
    )
    lasting: bool = option(True, "each station keeps a level of its own", earlier=False)
    power: float | None = option(
        None, "of inverse distance in the weights (default: chosen from the data)", earlier=1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= (self.power or 0) <= 10:
            raise InputError(f"power is {self.power:g}; it must be from 0 to 10")


class Calendar(NamedTuple):
    """By day."""

    season: np.ndarray
    quarter: np.ndarray
    angle: np.ndarray  # from 0 to pi over its season

    @classmethod
    def of(cls, dates: pd.DatetimeIndex) -> Self:
        periods = dates.to_period("Q")
        days = (dates - periods.start_time).days + 1
        angle = np.pi * days / ((periods.end_time - periods.start_time).days + 1)
        return cls(periods.factorize()[0], np.asarray(periods.quarter) - 1, np.asarray(angle))


class Record(NamedTuple):
    """A group's data, as the kernel's `Spatial` has them."""

    values: np.ndarray
    member: np.ndarray
    closeness: np.ndarray
    inverse_reach: np.ndarray
    kind: np.ndarray
    gap_day: np.ndarray
    gap_station: np.ndarray
    first_gap: np.ndarray


class StationProblem(Problem):
    options: Options

    def freeze(self) -> xr.Dataset:
        refuse_presences(self.rows["value"], self.schema.columns["value"])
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
        if self.options.power is not None:
            return xr.Dataset()
        return xr.Dataset({"power": best_power(self.networks)})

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

    def stations_of(self, g: int) -> np.ndarray:
        """A group's positions among the stations."""
        return np.flatnonzero(self.stations["group"] == self.groups[g])

    def type_columns(self, stations: pd.DataFrame) -> np.ndarray:
        return np.equal.outer(np.asarray(stations["type"]), self.types[1:]).astype(float)

    def locate(self, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
        """Each row's group, day, and station within its group, which is -1 for a new one."""
        station = self.stations.index.get_indexer(rows["site"])
        group = pd.Index(self.groups).get_indexer(self.stations["group"])[station]
        stated = pd.Index(self.groups).get_indexer(rows["group"]) if "group" in rows else 0
        within = self.stations.groupby("group").cumcount().to_numpy()[station]
        day = np.asarray((self.dates_of(rows) - self.dates[0]).days)
        return np.where(station < 0, stated, group), day, np.where(station < 0, -1, within)

    @cached_property
    def cells(self) -> list[tuple[np.ndarray, ...]]:
        """By group: its observations' positions, days and stations."""
        group, day, station = self.locate(self.observed)
        rows = (np.flatnonzero(group == g) for g in range(len(self.groups)))
        return [(own, day[own], station[own]) for own in rows]

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        (_, day, station), last = self.locate(rows), len(self.dates) - 1
        new = rows[station < 0]
        if not self.has_lasting:
            refuse_rows(station < 0, rows["site"], "is not a fitted station; that needs --lasting")
        for name, known in (("group", self.groups), ("type", self.types)):
            if name in rows:
                refuse_rows(~new[name].isin(known), new[name], f"is not among the fitted {known}")
        for name in [name for name in ("x", "y", "type", "group") if name in rows]:
            differs = new[name] != new.groupby("site")[name].transform("first")
            refuse_rows(differs, new[name], "differs from another row of the same station")
        if np.any((day < 0) | (day > last + _LONGEST_FORECAST)):
            shown = rows["time"].map(self.schema.time_axis.label)
            refuse_rows(day < 0, shown, "is before the fitted days; each season has its own level")
            refuse_rows(day > last + _LONGEST_FORECAST, shown, "is over two years ahead")

    @cached_property
    def sites(self) -> Sites:
        """In the stations' order. Two may share a place."""
        order = np.arange(len(self.stations))
        return Sites(self.stations[["x", "y"]].to_numpy(), order, order)

    @property
    def has_lasting(self) -> bool:
        return self.options.lasting

    @property
    def lasting_range(self) -> float:
        """It is fixed, so that the levels' patterns are."""
        return self.sites.extent / 3 or 1.0

    @cached_property
    def level_patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """The variances, and the patterns of mean zero, of a static field of variance one."""
        contrasts = linalg.null_space(np.ones((1, len(self.stations))))
        if not self.sites.extent:
            return np.zeros(contrasts.shape[1]), contrasts
        static = Lasting(1.0, self.lasting_range, 0.0).covariance(self.sites.points)
        variances, turn = np.linalg.eigh(contrasts.T @ static @ contrasts)
        return variances.clip(0), contrasts @ turn

    @property
    def shared_columns(self) -> np.ndarray:
        """(station, term): the groups, and then the types but the first."""
        groups = np.equal.outer(np.asarray(self.stations["group"]), self.groups)
        return np.hstack([groups, self.type_columns(self.stations)])

    @cached_property
    def centre(self) -> float:
        return float(self.response.mean())

    @cached_property
    def spread(self) -> float:
        return float(self.response.std())

    @cached_property
    def networks(self) -> list[Network]:
        """Values are about the overall mean."""
        networks, power = [], self.options.power
        power = float(self.design.get("power", 1.0)) if power is None else power
        for g, (rows, day, station) in enumerate(self.cells):
            points = self.sites.points[self.stations_of(g)]
            values = np.full((len(self.dates), len(points)), np.nan)
            values[day, station] = self.response[rows] - self.centre
            networks.append(Network(points, values, self.options.longest_gap, power))
        return networks

    @cached_property
    def records(self) -> list[Record]:
        records = []
        for n in self.networks:
            day, station = np.nonzero(n.member & ~n.present)
            first = np.searchsorted(day, np.arange(len(self.dates) + 1))
            weights, kind = (n.closeness, n.inverse_reach), n.kinds(self.options.lags)
            gaps = (day.copy(), station.copy(), first)
            records.append(Record(n.filled, n.member * 1.0, *weights, kind, *gaps))
        return records

    @cached_property
    def seasons(self) -> pd.PeriodIndex:
        return self.dates.to_period("Q").unique()

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.of(self.dates)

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
            "station": self.stations.index,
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
        if self.has_lasting:
            priors |= lasting_priors(self.lasting_range, self.spread)
            del priors["lasting_range"]
        if len(self.types) > 1:
            priors["type_effect"] = Prior.of("Normal", 0, self.spread)
        return priors | (
            {"nu": Prior.of("LogNormal", np.log(6), 0.8)}
            if self.options.errors == "student"
            else {}
        )

    def units(self) -> dict[str, str]:
        return dict.fromkeys(
            ("cosine", "error_sd", "type_effect", "lasting_sd", "station_level"),
            f"as {self.schema.columns['value']}",
        )

    def describe(self) -> dict[str, str]:
        groups = ", ".join(
            f"{g} ({len(n.points)})" for g, n in zip(self.groups, self.networks, strict=True)
        )
        return super().describe() | {
            "groups, the control first": groups,
            "weights": f"inverse distance to the power {self.networks[0].power:g}",
            "seasons": str(len(self.seasons)),
        }
