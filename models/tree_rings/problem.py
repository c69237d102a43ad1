"""Chronologies and instruments as series that load on one field."""

import dataclasses
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from models.core.bases.sites import Sites
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.fields.options import STRETCHES, covariance_priors, require_sites
from models.core.fields.scale import Scale
from models.tree_rings import records
from models.tree_rings.options import Options

POOLED = ("intercept", "slope", "ring_sd", "ring_persistence", "shared_sd")
_MOST_YEARS, _MOST_MEMORY = 20_000, 100_000_000


class Series(NamedTuple):
    """Columns of the year-by-series matrices: the chronologies, then the instruments."""

    of_row: np.ndarray
    step: np.ndarray
    site: np.ndarray  # of each series, numbered by first year
    points: np.ndarray  # of the sites in that order
    active: np.ndarray  # sites that have begun, by year


class RingProblem(Problem):
    options: Options

    def joined(self, second: pd.DataFrame) -> Self:
        rings = records.named(self.table)
        climate, schema = records.read_climate(second, self.schema, self.options)
        climate.index += rings.index.max() + 1
        table = pd.concat([rings, climate.assign(chronology="")])
        design = xr.Dataset({"joined": True})
        return dataclasses.replace(self, table=table, schema=schema, design=design)

    def arranged(self) -> pd.DataFrame:
        """Withheld climate moves to a column of its own, where no fit can see it."""
        if self.schema.time_axis.origin:
            raise InputError(f"column '{self.schema.columns['time']}' holds dates; give years")
        if self.options.months and "joined" not in self.design:
            raise InputError("months applies to the file given as --climate, and there is none")
        table = records.named(self.table)
        table = table.assign(species=table["species"].fillna("") if "species" in table else "")
        is_ring = table["chronology"] != ""
        records.check_rings(table[is_ring], self.schema)
        records.check_climate(table[~is_ring], self.schema, self.options)
        hidden = ~is_ring & table["time"].isin(records.withheld_years(table, self.options.holdout))
        return table.assign(
            value=table["value"].mask(hidden), withheld=table["value"].where(hidden)
        )

    def freeze(self) -> xr.Dataset:
        require_sites(self.sites)
        for what, values in (
            ("ring indices", self.ring_values),
            ("climate values", self.climate_values),
        ):
            if not values.std() > 0:
                raise InputError(f"the {what} are all the same")
        span = np.ptp(self.observed["time"]) + 1
        if span > _MOST_YEARS or np.sum(self.series.active**2) > _MOST_MEMORY:
            raise InputError(
                f"{span:,.0f} years at {len(self.sites.points):,} sites are too many: check "
                "the years, or thin the climate grid"
            )
        return xr.Dataset()

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        years = rows["time"].rename(self.schema.columns["time"])
        refuse_rows(years % 1 != 0, years, "is not a whole year")
        if "chronology" in rows:
            unknown = ~rows["chronology"].isin(["", *self.chronologies.index])
            refuse_rows(unknown, rows["chronology"], "was not fitted; leave it empty for climate")

    @property
    def scored(self) -> pd.DataFrame:
        """The climate: the rings of its years stay, as they do in a reconstruction."""
        return self.observed[~self.is_ring]

    @property
    def is_pooled(self) -> bool:
        return self.options.form == "pooled"

    @cached_property
    def is_ring(self) -> np.ndarray:
        return (self.observed["chronology"] != "").to_numpy()

    @property
    def scale(self) -> Scale:
        """Of the climate. Ring indices are modelled as they are."""
        return Scale("log" if self.options.log else "identity")

    @property
    def ring_values(self) -> np.ndarray:
        return self.response[self.is_ring]

    @property
    def climate_values(self) -> np.ndarray:
        return self.scale.forward(self.response[~self.is_ring])

    @cached_property
    def modelled(self) -> np.ndarray:
        values = self.response.copy()
        values[~self.is_ring] = self.climate_values
        return values

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.observed)

    @cached_property
    def stations(self) -> Sites:
        return Sites.of(self.observed[~self.is_ring])

    @cached_property
    def chronologies(self) -> pd.DataFrame:
        return self.observed[self.is_ring].groupby("chronology")[["x", "y", "species"]].first()

    @cached_property
    def kin(self) -> pd.DataFrame:
        """(chronology, species): membership. A chronology of no stated species has no kin."""
        members = pd.get_dummies(self.chronologies["species"], dtype=float)
        return members.drop(columns="", errors="ignore")

    @cached_property
    def signal_groups(self) -> pd.DataFrame:
        """The species with a non-climatic signal of their own: two or more, but not all."""
        sizes = self.kin.sum()
        return self.kin.loc[:, (sizes > 1) & (sizes < len(self.kin)) & self.is_pooled]

    @property
    def shared_factors(self) -> int:
        return self.is_pooled + self.signal_groups.shape[1]

    @cached_property
    def years(self) -> np.ndarray:
        return np.arange(self.observed["time"].min(), self.observed["time"].max() + 1)

    @cached_property
    def series(self) -> Series:
        rows, is_ring, sites = self.observed, self.is_ring, self.sites
        column = self.chronologies.index.get_indexer(rows["chronology"])
        repeat = rows[~is_ring].groupby(["x", "y", "time"]).cumcount().to_numpy()
        instrument = np.unique(
            repeat * len(sites.points) + self.stations.of_row, return_inverse=True
        )[1]
        column[~is_ring] = len(self.chronologies) + instrument
        step = np.searchsorted(self.years, rows["time"])
        begins = step[sites.first_row]  # the table is sorted by time
        order = np.argsort(begins, kind="stable")
        site = np.argsort(order)[sites.of_row[np.unique(column, return_index=True)[1]]]
        active = np.searchsorted(begins[order], np.arange(len(self.years)), side="right")
        return Series(column, step, site, sites.points[order], active)

    @cached_property
    def station_of_instrument(self) -> np.ndarray:
        return self.stations.find(self.series.points[self.series.site[len(self.chronologies) :]])

    @cached_property
    def weights(self) -> np.ndarray:
        weights = np.zeros((len(self.years), len(self.series.site)))
        weights[self.series.step, self.series.of_row] = 1.0
        return weights

    @cached_property
    def active(self) -> np.ndarray:
        """Factors held in each year: the shared signals, then the sites."""
        return self.shared_factors + self.series.active

    @cached_property
    def linked(self) -> np.ndarray:
        """(year, factor): one where the factor was held the year before too."""
        return 1.0 * (np.arange(self.active[-1]) < np.append(0, self.active[:-1])[:, None])

    @cached_property
    def anomaly_sd(self) -> float:
        values, station = self.climate_values, self.stations.of_row
        means = np.bincount(station, values) / np.bincount(station)
        return float(np.std(values - means[station]) or values.std())

    @cached_property
    def spread_units(self) -> np.ndarray:
        """A spread of one in each pooled quantity, on the scale on which it is pooled."""
        return np.array([self.ring_values.std(), self.ring_values.std() / self.anomaly_sd, 1, 1, 1])

    @property
    def coords(self) -> Coords:
        return super().coords | {
            "chronology": self.chronologies.index,
            "species": self.signal_groups.columns,
            "station": range(len(self.stations.points)),
            "quantity": POOLED,
            "stretch": STRETCHES,
        }

    def default_priors(self) -> dict[str, Prior]:
        rings, climate, anomaly = self.ring_values, self.climate_values, self.anomaly_sd
        priors = covariance_priors(self.sites, self.options.anisotropic) | {
            "level": Prior.of("Normal", climate.mean(), 2.5 * climate.std()),
            "station_sd": Prior.of("LogNormal", np.log(0.5 * climate.std()), 1),
            "field_sd": Prior.of("LogNormal", np.log(anomaly), 1),
            "noise_sd": Prior.of("LogNormal", np.log(0.2 * anomaly), 1),
            "persistence": Prior.of("Uniform", -1, 1),
            "intercept": Prior.of("Normal", rings.mean(), rings.std()),
            "slope": Prior.of("Normal", 0, rings.std() / anomaly),
            "ring_sd": Prior.of("LogNormal", np.log(0.7 * rings.std()), 1),
        }
        if self.is_pooled:
            priors["ring_persistence"] = Prior.of("Beta", 1.5, 2)
            priors["shared_sd"] = Prior.of("LogNormal", np.log(0.2 * rings.std()), 1)
            # Nearer one, a signal is a constant that the intercepts cannot be told from.
            priors["shared_persistence"] = Prior.of("Uniform", -0.8, 0.8)
            spread = Prior.of("LogNormal", np.log([0.03, 0.1, 0.2, 0.3, 0.25]), 0.6)
            priors |= {"chronology_spread": spread, "species_spread": spread}
        if self.signal_groups.size:
            priors["species_sd"] = Prior.of("LogNormal", np.log(0.2 * rings.std()), 1)
        return priors

    def units(self) -> dict[str, str]:
        climate = self.scale.label("climate")
        units = dict.fromkeys(("level", "station_sd", "field_sd", "noise_sd"), climate)
        units |= dict.fromkeys(("intercept", "ring_sd", "shared_sd", "species_sd"), "index")
        return units | {"range": self.schema.length_unit, "slope": f"index per {climate}"}

    def describe(self) -> dict[str, str]:
        def span(years: pd.Series) -> str:
            return f"{years.min():.0f} to {years.max():.0f}" if len(years) else "none"

        years = self.observed["time"]
        return super().describe() | {
            "chronologies": f"{len(self.chronologies)}, {span(years[self.is_ring])}",
            "species": ", ".join(self.kin.columns) or "not stated",
            "climate": f"{len(self.stations.points)} stations, {span(years[~self.is_ring])}",
            "withheld climate": span(self.table.dropna(subset="withheld")["time"]),
        }
