"""What a grid of cells gets where it lacks a column that the fitted rows had."""

import warnings

import numpy as np
import pandas as pd

from data_prep.names import find_column
from models.core.bases.additive import Additive
from models.core.contract.problem import Problem
from models.core.results.grids import Grid


def copies_of_time(problem: Problem) -> list[str]:
    """Covariates that are read from the time's own column, as the year in C(year) is."""
    schema = problem.schema
    return [k for k in schema.covariates if schema.columns[k] == schema.columns.get("time")]


def times_mapped(problem: Problem, field_changes: bool) -> np.ndarray:
    """Every fitted time, unless the map would be the same at all of them."""
    times = np.unique(problem.observed["time"])
    of_time = {"time", *problem.schema.calendar, *copies_of_time(problem)}
    differs = field_changes or of_time & problem.options.covariates()
    return times if differs else times[-1:]


def completed(problem: Problem, additive: Additive, rows: pd.DataFrame) -> pd.DataFrame:
    """With a group that the fit never saw, one trial, and each cell's area as its exposure."""
    schema, fitted = problem.schema, problem.observed
    added: dict[str, pd.Series | str | float] = {}
    if "time" in rows:
        added |= {schema.columns[name]: rows["time"] for name in copies_of_time(problem)}
    for name in (name for name in additive.groups if name in schema.covariates):
        is_number = schema.kinds[name] == "number"
        added.setdefault(schema.columns[name], fitted[name].max() + 1 if is_number else "(new)")
    added |= {schema.columns[name]: 1 for name in ("trials", "exposure") if name in fitted}
    added = {name: value for name, value in added.items() if find_column(rows, name) is None}
    rows = rows.assign(**added)
    if (exposure := schema.columns.get("exposure")) in added:
        tidy = schema.tidy(rows, with_responses=False)
        rows[exposure] = Grid.of_rows(schema, tidy).cell_areas()
        warnings.warn(
            f"The grid has no '{exposure}', so its totals take that to be each cell's area, "
            f"{rows[exposure].mean():.4g} in the map's units squared. If the exposure is in "
            "another unit, give the grid that column.",
            stacklevel=2,
        )
    return rows
