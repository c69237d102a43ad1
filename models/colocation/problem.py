"""Pairs by station, smoothing length and height zone, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem

ROLES = (
    Role("site", "label", "the ground station"),
    Role("satellite", "number", "the satellite's value", response=True),
    Role("ground", "number", "the station's value"),
    Role("satellite_sd", "number", "its stated uncertainty", required=False),
    Role("ground_sd", "number", "its stated uncertainty", required=False),
    Role("smoothing", "number", "length averaged along the track", required=False),
    Role("height", "number", "in a profile", required=False),
    Role("overpass", "label", "rows of one overpass share it", required=False),
)
FACTORS, _MOST_CELLS = ("site", "smoothing", "zone"), 2000


@dataclass(frozen=True)
class Options(ModelOptions):
    zones: str = option("2500,5500", "heights between zones, in the column's unit")

    @property
    def limits(self) -> np.ndarray:
        try:
            return np.unique([float(text) for text in self.zones.split(",") if text.strip()])
        except ValueError:
            raise InputError(f"zones is {self.zones!r}; give numbers, as in 2500,5500") from None


class Runs(NamedTuple):
    """Stretches of rows, going up the profiles, that share a cell and an overpass."""

    cell: np.ndarray
    bias: np.ndarray
    overpass: np.ndarray
    edges: np.ndarray


class PairProblem(Problem):
    """A cell is one station, smoothing length and zone."""

    options: Options

    def freeze(self) -> xr.Dataset:
        rows = self.observed
        self.check_new_rows(rows)
        if len(rows) < 10 or not self.scale:
            raise InputError("needs 10 pairs or more, whose differences vary")
        if len(self.cells) > _MOST_CELLS:
            raise InputError(f"has {len(self.cells):,} cells; the limit is {_MOST_CELLS:,}")
        if self.has_profiles:
            repeated = rows.duplicated([*self._profile_keys, "height"])
            refuse_rows(repeated, rows["height"], "repeats a height in one profile")
        return xr.Dataset()

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        for name in [name for name in ("satellite_sd", "ground_sd") if name in rows]:
            refuse_rows(rows[name] < 0, rows[name].rename(self.schema.columns[name]), "is negative")
        refuse_rows(
            self.cell_of(rows) < 0, rows["site"], "was not fitted at this smoothing and height"
        )

    def _keys(self, rows: pd.DataFrame) -> pd.MultiIndex:
        zone = np.searchsorted(self.options.limits, rows.get("height", -np.inf), side="right")
        keys = pd.DataFrame(
            {"site": rows["site"], "smoothing": rows.get("smoothing", 0.0), "zone": zone}
        )
        return pd.MultiIndex.from_frame(keys)

    @cached_property
    def cells(self) -> pd.MultiIndex:
        return self._keys(self.observed).unique().sort_values()

    def cell_of(self, rows: pd.DataFrame) -> np.ndarray:
        return self.cells.get_indexer(self._keys(rows))

    @cached_property
    def cell_table(self) -> pd.DataFrame:
        """With the zones named."""
        edges, table = [-np.inf, *self.options.limits, np.inf], self.cells.to_frame(index=False)
        names = [
            f"{a:g} to {b:g}".replace("-inf to", "below").replace("to inf", "and up")
            for a, b in pairwise(edges)
        ]
        return table.assign(
            zone=np.array(names)[table["zone"]] if "height" in self.observed else "all"
        )

    @cached_property
    def biases(self) -> tuple[np.ndarray, pd.Index]:
        """Each cell's station and zone, which share a bias, and their names."""
        return (self.cell_table["site"] + ", " + self.cell_table["zone"]).factorize()

    @cached_property
    def overpasses(self) -> pd.Index:
        return pd.Index(np.unique(self.observed.get("overpass", [])))

    def overpass_of(self, rows: pd.DataFrame) -> np.ndarray:
        return (
            self.overpasses.get_indexer(rows["overpass"])
            if "overpass" in rows
            else np.full(len(rows), -1)
        )

    @cached_property
    def differences(self) -> np.ndarray:
        return self.response - self.observed["ground"].to_numpy()

    @cached_property
    def scale(self) -> float:
        """A typical difference. The kernel works in this unit."""
        return float(np.median(np.abs(self.differences)) * 1.5 or self.differences.std())

    def stated(self, rows: pd.DataFrame) -> np.ndarray:
        """The sum of the two stated variances."""
        return np.sum(
            rows.reindex(columns=["satellite_sd", "ground_sd"], fill_value=0.0).to_numpy() ** 2,
            axis=1,
        )

    @property
    def has_profiles(self) -> bool:
        return {"height", "overpass"} <= set(self.observed)

    @property
    def _profile_keys(self) -> list[str]:
        return [name for name in ("site", "overpass", "smoothing") if name in self.observed]

    @cached_property
    def upwards(self) -> tuple[np.ndarray, np.ndarray]:
        """The order that runs up each profile in turn, and which rows then follow on."""
        rows = self.observed.reset_index(drop=True)
        rows = rows.sort_values([*self._profile_keys, *(["height"] * ("height" in rows))])
        return rows.index.to_numpy(), rows.duplicated(
            self._profile_keys
        ).to_numpy() & self.has_profiles

    def invalid_criteria(self) -> dict[str, str]:
        reason = "its terms are given the row below in the profile, and not all other values"
        return dict.fromkeys(("loo", "waic", "loss"), reason) if self.has_profiles else {}

    @property
    def coords(self) -> Coords:
        cells = self.cell_table.to_numpy()
        return super().coords | {
            "level": range(self.contrasts.shape[1]),
            "site_and_zone": self.biases[1],
            "cell": [f"{site}, {length:g}, {zone}" for site, length, zone in cells],
        }

    @cached_property
    def contrasts(self) -> np.ndarray:
        """(cell, level): the main effects of station, smoothing and zone."""
        factors = (self.cell_table[name].factorize() for name in FACTORS)
        return np.hstack([linalg.helmert(len(levels)).T[level] for level, levels in factors])

    @cached_property
    def runs(self) -> Runs:
        order, rows = self.upwards[0], self.observed
        cell, overpass = self.cell_of(rows)[order], self.overpass_of(rows)[order]
        starts = np.flatnonzero(np.diff(cell, prepend=-1) | np.diff(overpass, prepend=0))
        edges = np.append(starts, len(order))
        return Runs(cell[starts], self.biases[0][cell[starts]], overpass[starts], edges)

    def default_priors(self) -> dict[str, Prior]:
        priors = {
            "mismatch_level": Prior.of("LogNormal", np.log(self.scale / 1.5), 1),
            "bias": Prior.of("Normal", 0, 2 * self.scale),
            "tail": Prior.of("LogNormal", np.log(5), 1),
        }
        if contrasts := sum(self.cell_table[name].nunique() - 1 for name in FACTORS):
            priors["effect_raw"] = Prior.of("Normal", 0, 0.7)
        if len(self.cells) > 1 + contrasts:
            priors["cell_sd"] = Prior.of("LogNormal", np.log(0.2), 0.5)
        if self.stated(self.observed).any():
            priors["uncertainty_scale"] = Prior.of("LogNormal", np.log(0.8), 0.5)
        if 1 < len(self.overpasses) <= len(self.observed) / 2:
            priors["overpass_sd"] = Prior.of("LogNormal", np.log(0.3), 0.6)
        if self.upwards[1].any():
            priors["vertical_correlation"] = Prior.of("Beta", 1.5, 1.5)
        return priors

    def units(self) -> dict[str, str]:
        return dict.fromkeys(
            ("mismatch_level", "mismatch", "bias"), f"as {self.schema.columns['satellite']}"
        )

    def describe(self) -> dict[str, str]:
        levels = {
            f"{name} levels": ", ".join(map(str, self.cell_table[name].unique()))
            for name in FACTORS
        }
        return super().describe() | levels
