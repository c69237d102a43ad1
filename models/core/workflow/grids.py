"""Draws at rows that lie on a lattice, as a labelled array for NetCDF."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from data_prep.schema import Schema
from models.core.workflow.posterior import Predictor
from models.core.workflow.summaries import describe_draws

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit

_MOST_VALUES, _FEWEST_DRAWS = 100_000_000, 200
_MEANINGS = {
    "mean": "posterior mean",
    "sd": "posterior sd",
    "lower": "2.5% quantile",
    "upper": "97.5% quantile",
    "regional_mean": "joint draws of the mean over the grid's area",
    "area_exceeding": "joint draws of the share of the area above the threshold",
}
_DEGREES = {"lon": {"units": "degrees_east"}, "lat": {"units": "degrees_north"}}


def lattice_lines(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and each value's position among them."""
    distinct = np.unique(values)
    lines = distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    return lines, np.searchsorted(lines, values, side="right") - 1


@dataclass(frozen=True, eq=False)
class Grid:
    schema: Schema
    axes: dict[str, np.ndarray]  # [time,] then y and x, or lat and lon
    positions: tuple[np.ndarray, ...]  # of each row along each axis

    @classmethod
    def of_rows(cls, schema: Schema, rows: pd.DataFrame) -> Self:
        names = [*(["time"] * ("time" in rows)), *(("lat", "lon") if "lon" in rows else "yx")]
        values = [rows[name].to_numpy() for name in names]
        lines, positions = zip(*(lattice_lines(v, 1e-7 * np.ptp(v)) for v in values), strict=True)
        size = int(np.prod([len(line) for line in lines], dtype=float))
        if size > 20 * len(rows) or min(map(len, lines[-2:])) < 2:
            raise InputError("the rows do not lie on a lattice; predict them as a table instead")
        if len(np.unique(positions, axis=1).T) < len(rows):
            raise InputError("the grid has two rows at one place and time; remove one")
        if len(rows) > _MOST_VALUES // _FEWEST_DRAWS:
            most = _MOST_VALUES // _FEWEST_DRAWS
            raise InputError(f"the grid has {len(rows):,} rows; predict up to {most:,} at a time")
        return cls(schema, dict(zip(names, lines, strict=True)), positions)

    def describe(
        self, fit: "Fit", predictor: Predictor, threshold: float | None = None, draws: int = 1000
    ) -> xr.Dataset:
        count = min(draws, _MOST_VALUES // len(self.positions[0]))
        sample = np.array(fit.map_draws(lambda *a: predictor(*a).astype(np.float32), count))
        pieces = [
            describe_draws(sample[:, k : k + 20_000].astype(float))
            for k in range(0, sample.shape[1], 20_000)
        ]
        maps = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        regional, meanings = {"regional_mean": self._area_mean(sample)}, dict(_MEANINGS)
        if threshold is not None:
            maps["p_exceed"] = (sample > threshold).mean(axis=0)
            regional["area_exceeding"] = self._area_mean(sample > threshold)
            meanings["p_exceed"] = f"probability above {threshold:g}"
        dataset = self.labelled(maps).assign(regional)
        for name, variable in dataset.data_vars.items():
            variable.attrs["long_name"] = meanings[str(name)]
        return dataset

    def labelled(self, maps: dict[str, np.ndarray]) -> xr.Dataset:
        """Values by row as arrays on the axes, NaN where there is no row."""
        variables: dict[str, Any] = {}
        for name, values in maps.items():
            array = np.full([len(line) for line in self.axes.values()], np.nan)
            array[self.positions] = values
            variables[name] = (list(self.axes), array)
        coords: dict[str, Any] = {k: (k, line, _DEGREES.get(k)) for k, line in self.axes.items()}
        if "time" in self.axes:
            coords["time"] = self.schema.time_axis.from_numbers(self.axes["time"])
        if self.schema.projection and "x" in self.axes:
            degrees = self.schema.projection.inverse(*np.meshgrid(self.axes["x"], self.axes["y"]))
            coords |= {
                k: (("y", "x"), v, _DEGREES[k]) for k, v in zip(_DEGREES, degrees, strict=True)
            }
            coords |= {k: (k, self.axes[k], {"units": "km"}) for k in "xy"}
        return xr.Dataset(variables, coords, {"Conventions": "CF-1.8"})

    def _area_mean(self, sample: np.ndarray) -> xr.DataArray:
        area = np.ones(sample.shape[1])
        if "lat" in self.axes:
            area = np.cos(np.radians(self.axes["lat"]))[self.positions[-2]]
        if "time" not in self.axes:
            return xr.DataArray([draw @ area / area.sum() for draw in sample], dims="draw")
        step = self.positions[0]
        means = [np.bincount(step, draw * area) / np.bincount(step, area) for draw in sample]
        return xr.DataArray(means, dims=("draw", "time"))
