"""The rows of a map to predict, from a table, a raster of covariates or a cell size."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
import shapely

from data_prep import notes
from data_prep.errors import InputError
from data_prep.names import SYNONYMS, find_column, listed
from data_prep.tables import TableLike, as_table
from models.core.bases.sites import Sites
from models.core.contract.problem import Problem
from models.core.results.grids import MOST_ROWS

_PLACE_AND_TIME = ("x", "y", "lon", "lat", "time")
_MAP_CELLS, _MAP_TIMES = 40, 4


def grid_rows(
    problem: Problem, source: TableLike | float, times: Sequence[object] | None = None
) -> pd.DataFrame:
    """A cell size or a raster has no times of its own, and gets `times` or the last fitted one."""
    schema = problem.schema
    if isinstance(source, Real | float):
        rows, has_cells = _cells(problem, float(source)), True
    else:
        rows = as_table(source, {name: schema.columns[name] for name in schema.covariates})
        has_cells = notes.DIMENSIONS in rows.attrs
        rows = _without_empty_cells(problem, rows) if has_cells else rows
    timed = schema.kinds.get("time") == "time"
    names = (*schema.time_parts.values(), "time", *SYNONYMS["time"])
    has_time = timed and find_column(rows, schema.columns["time"], names)
    if times is not None and (has_time or not timed):
        cause = "the grid has times of its own" if timed else "the fit has no time"
        raise InputError(f"{cause}, so leave out --grid-times")
    if (
        timed
        and not has_time
        and (has_cells or times is not None or problem.grid_times is not None)
    ):
        usual = (
            np.array([problem.rows["time"].max()])
            if problem.grid_times is None
            else problem.grid_times
        )
        shown = schema.time_axis.from_numbers(usual) if times is None else list(times)
        moments, attrs = pd.DataFrame({"time": shown}), rows.attrs
        rows = moments.merge(rows, how="cross")
        rows.attrs = attrs
    return problem.completed_grid(rows)


def map_rows(sites: Sites, times: np.ndarray | None) -> pd.DataFrame:
    """A tidy lattice over the sites' hull, at a few of `times`."""
    step = np.ptp(sites.points, axis=0).max() / _MAP_CELLS
    low, high = sites.points.min(axis=0) - step, sites.points.max(axis=0) + 1.5 * step
    x, y = (a.ravel() for a in np.meshgrid(*map(np.arange, low, high, (step, step))))
    hull = shapely.MultiPoint(sites.points).convex_hull
    inside = shapely.contains_xy(hull.buffer(1.6 * step), x, y)
    rows = pd.DataFrame({"x": x[inside], "y": y[inside]})
    if times is None:
        return rows
    shown = np.unique(times[np.linspace(0, len(times) - 1, _MAP_TIMES).astype(int)])
    return pd.DataFrame({"time": shown}).merge(rows, how="cross")


def _needed(problem: Problem) -> list[str]:
    """The columns that a row to predict must have, besides its place and time."""
    schema = problem.schema
    skipped = (*_PLACE_AND_TIME, *schema.responses, *problem.spared_by_grids)
    return [v for k, v in schema.columns.items() if k not in skipped and schema.kinds[k] != "tag"]


def _without_empty_cells(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """A raster's cells without data, such as the sea, are off the map."""
    if needed := [name for column in _needed(problem) if (name := find_column(rows, column))]:
        return rows.dropna(subset=needed)
    return rows.dropna(subset="value") if "value" in rows else rows


def _cells(problem: Problem, size: float) -> pd.DataFrame:
    """Squares that cover the sites' convex hull, with their edges at multiples of `size`."""
    schema, unit = problem.schema, problem.schema.length_unit
    if not 0 < size < np.inf:
        raise InputError(f"the grid's cell size is {size:g}; it must be above 0")
    if "y" not in problem.rows:
        raise InputError("the fit has no x and y, so there is nothing to map")
    if needed := _needed(problem):
        raise InputError(
            f"a cell size gives no values of {listed(needed)}; give a raster or table of them"
        )
    points = problem.rows[["x", "y"]].drop_duplicates().to_numpy()
    low, high = np.floor(points.min(axis=0) / size), np.floor(points.max(axis=0) / size) + 1
    if (high - low).min() < 2 or (high - low).prod() > 2 * MOST_ROWS:
        width, height = np.ptp(points, axis=0)
        raise InputError(
            f"cells of size {size:g} do not suit sites that span {width:.4g} by {height:.4g} "
            f"({unit}); try {max(width, height) / 100:.1g}"
        )
    centres = ((np.arange(first, last) + 0.5) * size for first, last in zip(low, high, strict=True))
    x, y = (axis.ravel() for axis in np.meshgrid(*centres))
    inside = shapely.contains_xy(shapely.MultiPoint(points).convex_hull.buffer(0.75 * size), x, y)
    cells = pd.DataFrame({"x": x[inside], "y": y[inside]})
    if schema.plane:
        cells.attrs[notes.CRS] = schema.plane
    return cells
