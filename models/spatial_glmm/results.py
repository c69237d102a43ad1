"""The covariates' effects, maps of the fields, the areas' risks, and totals over a grid."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from models.core.bases.sites import Sites
from models.core.contract.draws import Draws
from models.core.contract.posterior import Predictor
from models.core.results.grid_rows import map_rows
from models.core.results.grids import Grid
from models.core.results.summaries import describe_draws
from models.spatial_glmm.new_rows import FieldsAt
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.structures.adjacency import area_of

_MAP_DRAWS = 300


def effects(fit: Draws[MixedProblem]) -> pd.DataFrame:
    """Each smooth as a curve about its mean, and each other term as its coefficient."""
    problem, tables = fit.problem, [pd.DataFrame()]
    layout, additive = problem.layout, problem.layout.additive
    for part in problem.parts if additive.covariates.names else ():
        slopes, labels = fit.samples(f"{part.prefix}coefficient"), {"scale": part.family.scale}
        weights = fit.samples(f"{part.prefix}effect_raw")[:, layout.smooth]
        plain = dict(enumerate(additive.covariates.names))
        for expression, curve in additive.curves(problem.observed, slopes, weights).items():
            own = {"term": f"s({expression})", "at": curve.at}
            tables.append(pd.DataFrame(labels | own | describe_draws(curve.draws)))
            plain.pop(curve.column, None)
        if plain:
            own = {"term": list(plain.values()), "at": np.full(len(plain), np.nan)}
            tables.append(pd.DataFrame(labels | own | describe_draws(slopes[:, list(plain)])))
    return pd.concat(tables, ignore_index=True)


def field_maps(fit: Draws[MixedProblem]) -> dict[str, xr.Dataset]:
    problem = fit.problem
    rows = map_rows(Sites.of(problem.observed), problem.dynamics and problem.dynamics.times)
    if problem.options.boundary:
        mesh = problem.layout.layers[0].structure.mesh  # type: ignore[attr-defined]
        rows = rows[mesh.locate(rows[["x", "y"]].to_numpy())[1] == 0]
    grid, fields = Grid.of_rows(problem.schema, rows), FieldsAt(problem, rows)
    return {
        f"{part.prefix}field": grid.describe(
            fit, partial(fields, part), draws=_MAP_DRAWS
        ).assign_attrs(title=f"what the covariates leave of the {part.family.scale}")
        for part in problem.parts
    }


def areas(fit: Draws[MixedProblem], field: Callable[[pd.DataFrame], Predictor]) -> pd.DataFrame:
    """By area, and by time for a field that changes: the expected rate, and its excess.

    The excess is over the rate of all the areas together at that time.
    """
    problem = fit.problem
    rows = problem.table.assign(area=area_of(problem.design, problem.schema, problem.table))
    keys = ["time", "area"] if problem.dynamics else ["area"]
    groups = rows.groupby(keys)
    effort = np.asarray(rows.get("exposure", rows.get("trials", np.ones(len(rows)))), float)
    cell, expected = groups.ngroup().to_numpy(), field(rows)
    table = groups[[k for k in ("site", "x", "y") if k in rows]].first().reset_index()
    step, size = pd.factorize(table.get("time", 0 * table["area"]))[0], np.bincount(cell, effort)
    totals = np.array(fit.map_draws(lambda d, rng: np.bincount(cell, effort * expected(d, rng))))
    overall = np.array([np.bincount(step, own) for own in totals]) / np.bincount(step, size)
    table = table.assign(**describe_draws(totals / size))
    if problem.family_name != "gaussian":
        table["relative_risk"] = (totals / size / overall[:, step]).mean(axis=0)
    return table.assign(p_above_overall=(totals / size > overall[:, step]).mean(axis=0))


def totals(grid: Grid, rows: pd.DataFrame, sample: np.ndarray) -> xr.Dataset:
    """Joint draws, by time, of the sum over the cells and of where its weight lies."""
    areas = rows["exposure"].to_numpy() if "exposure" in rows else grid.cell_areas()
    down, across = list(grid.axes)[-2:]
    columns = {"total": areas}
    for name, position in ((across, grid.positions[-1]), (down, grid.positions[-2])):
        columns[f"centre_{name}"] = areas * grid.axes[name][position]
    step = grid.positions[0] if "time" in grid.axes else np.zeros(len(rows), int)
    sums = {k: np.array([np.bincount(step, own * v) for own in sample]) for k, v in columns.items()}
    found = xr.Dataset()
    for name, values in sums.items():
        values = values if name == "total" else values / sums["total"]
        found[name] = (("draw", "time"), values) if "time" in grid.axes else ("draw", values[:, 0])
        what = "total over the cells" if name == "total" else f"centre of gravity in {name[7:]}"
        found[name].attrs["long_name"] = f"joint draws of the {what}"
    return found
