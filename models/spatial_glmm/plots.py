"""The covariates' effects, and maps of the expected response and of the fields."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from models.core.reporting.areas import risk_figure
from models.core.reporting.figures import INK, panels
from models.core.reporting.maps import grid_figure, map_panels, paint
from models.core.reporting.smooths import curve_figure
from models.core.workflow.fit import Fit
from models.spatial_glmm.problem import MixedProblem

_MAP_DRAWS, _MOST_TERMS = 100, 60


def figures(fit: Fit[MixedProblem]) -> dict[str, Figure]:
    problem, made = fit.problem, {}
    if "effects" in fit.tidy_tables:
        for scale, table in fit.tidy_tables["effects"].groupby("scale", sort=False):
            curves, terms = table.dropna(subset="at"), table[table["at"].isna()]
            if len(curves):
                by_term = {str(k)[2:-1]: own for k, own in curves.groupby("term", sort=False)}
                made[f"Smooth effects on the {scale}, with 95% bands"] = curve_figure(by_term)
            if len(terms):
                made[f"Coefficients on the {scale}, with 95% intervals"] = _forest(terms)
    if "areas" in fit.tidy_tables and ("area_shape" in problem.design or "y" in problem.table):
        made["Each area beside all of them together"] = _areas(fit)
    elif "y" in problem.table:
        made["The data, and the expected response at their places"] = _expected(fit)
    for field in fit.fields().values():
        made[f"The field: {field.attrs['title']}"] = grid_figure(problem.schema, field)
    return made


def _forest(table: pd.DataFrame) -> Figure:
    table = table[:_MOST_TERMS][::-1]
    figure, ((axes,),) = panels(1, 1, 0.8 + 0.22 * len(table))
    axes.hlines(range(len(table)), table["lower"], table["upper"], color=INK)
    axes.plot(table["mean"], range(len(table)), "o", color=INK, markersize=4)
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set_yticks(range(len(table)), table["term"])
    return figure


def _expected(fit: Fit[MixedProblem]) -> Figure:
    problem, rows = fit.problem, fit.problem.observed
    effort = np.asarray(rows.get("exposure", rows.get("trials", 1.0)))
    expected = np.mean(fit.map_draws(fit.posterior.field(rows), _MAP_DRAWS), axis=0)
    observed, points = problem.response / effort, rows[["x", "y"]].to_numpy()
    low, high = min(observed.min(), expected.min()), max(observed.max(), expected.max())
    style: dict[str, object] = {"vmin": low, "vmax": high}
    if problem.family_name not in ("gaussian", "binomial"):
        low = min(np.quantile(expected, 0.1), observed[observed > 0].min() * 10)
        style = {"norm": LogNorm(low, high)}
        observed, expected = np.maximum(observed, low), np.maximum(expected, low)
    figure, (axes,) = map_panels(problem.schema, points, 1, 2)
    for panel, values, title in zip(
        axes, (observed, expected), ("observed", "expected"), strict=True
    ):
        order = np.argsort(values)  # the largest on top
        image = paint(panel, points[order], values[order], title, bar=False, **style)
    per = "".join(f" / {problem.schema.columns[k]}" for k in ("exposure", "trials") if k in rows)
    extend = "min" if "norm" in style else "neither"
    figure.colorbar(
        image, ax=list(axes), label=problem.schema.columns["value"] + per, extend=extend
    )
    return figure


def _areas(fit: Fit[MixedProblem]) -> Figure:
    problem, table = fit.problem, fit.tidy_tables["areas"]
    outlines = problem.design.get("area_shape")
    shapes = None if outlines is None else shapely.from_wkt(outlines.to_numpy())
    return risk_figure(problem.schema, table, shapes)
