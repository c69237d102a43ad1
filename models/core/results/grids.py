"""Draws at rows that lie on a lattice, as a labelled array for NetCDF."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep import crs, notes
from data_prep.errors import InputError
from data_prep.schema import GIVEN_AXES, Schema
from models.core.contract.draws import Draws
from models.core.contract.posterior import Predictor
from models.core.results.summaries import describe_draws

_MOST_VALUES, _FEWEST_DRAWS = 100_000_000, 200
MOST_ROWS = _MOST_VALUES // _FEWEST_DRAWS
GRID_MAPPING = "crs"
_KM_PER_DEGREE = 111.195
_MEANINGS = {
    "mean": "posterior mean",
    "median": "posterior median",
    "sd": "posterior sd",
    "lower": "2.5% quantile",
    "upper": "97.5% quantile",
    "regional_mean": "joint draws of the mean over the grid's area",
    "area_exceeding": "joint draws of the share of the area above the threshold",
}
_DEGREES = {
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
}
_LENGTHS = {1.0: "m", 1000.0: "km"}


def lattice_lines(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and each value's position among them."""
    distinct = np.unique(values)
    lines = distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    return lines, np.searchsorted(lines, values, side="right") - 1


def _even_lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the lines that no row lies on, since a GIS takes a map's spacing to be even."""
    lines, positions = lattice_lines(values, 1e-7 * np.ptp(values))
    if len(lines) < 3:
        return lines, positions
    steps = np.append(0, np.round(np.diff(lines) / np.diff(lines).min()).cumsum()).astype(np.int64)
    size = np.ptp(lines) / steps[-1]
    is_even = np.abs(lines - lines[0] - size * steps).max() < 0.01 * size
    if not is_even or not len(lines) <= steps[-1] <= 3 * len(lines):
        return lines, positions
    filled = lines[0] + size * np.arange(steps[-1] + 1)
    filled[steps] = lines
    return filled, steps[positions]


def _in_one_piece(lon: np.ndarray) -> np.ndarray:
    """Across the antimeridian they run on past 180, and across Greenwich they start below 0."""
    choices = [lon, lon % 360, (lon + 180) % 360 - 180]
    narrowest = min(choices, key=np.ptp)
    widest_gap = np.diff(np.unique(lon)).max(initial=0)
    return narrowest if np.ptp(narrowest) < np.ptp(lon) - widest_gap / 10 else lon


@dataclass(frozen=True, eq=False)
class Grid:
    schema: Schema
    axes: dict[str, np.ndarray]  # [time,] then y and x, or lat and lon
    positions: tuple[np.ndarray, ...]  # of each row along each axis
    system: str | None  # of the last two axes

    @classmethod
    def of_rows(cls, schema: Schema, rows: pd.DataFrame) -> Self:
        if GIVEN_AXES[0] in rows:
            (east, north), system = GIVEN_AXES, rows.attrs[notes.CRS]
        elif schema.projection and "lon" in rows:
            east, north, system = "lon", "lat", crs.degrees_of(schema.crs)
        elif "y" in rows:
            east, north, system = "x", "y", schema.plane
        else:
            raise InputError("the fit has no x and y, so there is nothing to map")
        x, y = rows[east].to_numpy(), rows[north].to_numpy()
        axes = {}
        if "time" in rows:
            axes["time"] = lattice_lines(rows["time"].to_numpy(), 1e-7 * np.ptp(rows["time"]))
        if system and crs.is_degrees(system):
            axes |= {"lat": _even_lines(y), "lon": _even_lines(_in_one_piece(x))}
        else:
            axes |= {"y": _even_lines(y), "x": _even_lines(x)}
        lines, positions = zip(*axes.values(), strict=True)
        size = np.prod([len(np.unique(position)) for position in positions], dtype=float)
        if size > 20 * len(rows) or min(map(len, lines[-2:])) < 2:
            raise InputError("the rows do not lie on a lattice; predict them as a table instead")
        if len(np.unique(positions, axis=1).T) < len(rows):
            raise InputError("the grid has two rows at one place and time; remove one")
        if len(rows) > MOST_ROWS:
            raise InputError(
                f"the grid has {len(rows):,} rows; predict up to {MOST_ROWS:,} at a time"
            )
        return cls(schema, dict(zip(axes, lines, strict=True)), positions, system)

    def describe(
        self,
        fit: Draws,
        predictor: Predictor,
        threshold: float | None = None,
        draws: int = 1000,
        more: Callable[[np.ndarray], xr.Dataset] | None = None,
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
        for name in [*maps, *regional]:
            dataset[name].attrs["long_name"] = meanings[name]
        return dataset.assign(more(sample).data_vars) if more else dataset

    def cell_areas(self) -> np.ndarray:
        """By row, in the axes' unit squared; for longitude and latitude, in km2."""
        down, across = (np.gradient(line) for line in list(self.axes.values())[-2:])
        if "lat" in self.axes:
            down = _KM_PER_DEGREE**2 * down * np.cos(np.radians(self.axes["lat"]))
        return down[self.positions[-2]] * across[self.positions[-1]]

    def labelled(self, maps: dict[str, np.ndarray]) -> xr.Dataset:
        """Values by row as arrays on the axes, NaN where there is no row."""
        variables = {}
        mapped = {"grid_mapping": GRID_MAPPING} if self.system else {}
        for name, values in maps.items():
            array = np.full([len(line) for line in self.axes.values()], np.nan)
            array[self.positions] = values
            attrs = {"long_name": _MEANINGS.get(name, name.replace("_", " "))} | mapped
            variables[name] = xr.Variable(list(self.axes), array, attrs)
        about = {"Conventions": "CF-1.8", "title": "Posterior maps", "history": "Made by fieldzoo"}
        return xr.Dataset(variables, self._coordinates(), about)

    def _coordinates(self) -> dict[str, xr.Variable]:
        """With the attributes by which the CF conventions, and so GDAL, place a map."""
        coords = {name: xr.Variable(name, line) for name, line in self.axes.items()}
        if "time" in coords:
            coords["time"] = self._times()
        for name, axis in zip(list(self.axes)[-2:], "YX", strict=True):
            coords[name].attrs = {"axis": axis} | (_DEGREES.get(name) or self._plane_attrs(name))
        if self.system and "x" in self.axes:
            x, y = np.meshgrid(self.axes["x"], self.axes["y"])
            degrees = crs.transformed(x, y, self.system, crs.degrees_of(self.schema.crs))
            for (name, attrs), angles in zip(_DEGREES.items(), degrees, strict=True):
                coords[name] = xr.Variable(("y", "x"), angles, attrs)
        for variable in coords.values():
            variable.encoding["_FillValue"] = None
        if self.system:
            coords[GRID_MAPPING] = xr.Variable((), np.int32(0), crs.grid_mapping(self.system))
        return coords

    def _times(self) -> xr.Variable:
        times = xr.Variable("time", self.schema.time_axis.from_numbers(self.axes["time"]))
        if self.schema.time_axis.origin:
            times.attrs = {"standard_name": "time", "axis": "T"}
            times.encoding = {"dtype": "float64"}
        else:
            times.attrs = {"long_name": f"{self.schema.columns['time']}, as in the fitted table"}
        return times

    def _plane_attrs(self, name: str) -> dict[str, str]:
        if not self.system:
            standard = f"projection_{name}_coordinate"
            return {"standard_name": standard, "long_name": self.schema.columns[name]}
        system = crs.horizontal(self.system)
        if not system.is_projected:
            angle = "grid_longitude" if name == "x" else "grid_latitude"
            return {"standard_name": angle, "units": "degrees"}
        metres = system.axis_info[0].unit_conversion_factor
        units = _LENGTHS.get(metres, f"{metres:.15g} m")
        return {"standard_name": f"projection_{name}_coordinate", "units": units}

    def _area_mean(self, sample: np.ndarray) -> xr.DataArray:
        area = np.ones(sample.shape[1])
        if "lat" in self.axes:
            area = np.cos(np.radians(self.axes["lat"]))[self.positions[-2]]
        if "time" not in self.axes:
            return xr.DataArray([draw @ area / area.sum() for draw in sample], dims="draw")
        step = self.positions[0]
        means = [np.bincount(step, draw * area) / np.bincount(step, area) for draw in sample]
        return xr.DataArray(means, dims=("draw", "time"))


def index_table(grid: xr.Dataset) -> pd.DataFrame:
    """The total over a described grid and its centre of gravity, by time, from their draws."""
    tables = []
    for name in (str(k) for k in grid if k == "total" or str(k).startswith("centre_")):
        draws = grid[name].to_numpy().reshape(grid.sizes["draw"], -1)
        times = {"time": grid.indexes["time"]} if "time" in grid.dims else {}
        table = pd.DataFrame({"quantity": name} | times | describe_draws(draws))
        tables.append(table.assign(median=np.median(draws, axis=0)))
    return pd.concat(tables, ignore_index=True)
