"""Maps of the surfaces and of p_zero, after figures 34 to 39 of Arab (2007)."""

import pandas as pd
from matplotlib.figure import Figure

from models.core.counts.plots import count_figures
from models.core.reporting.figures import band, panels
from models.core.reporting.maps import about_zero, map_panels, paint
from models.core.reporting.smooths import curve_figure
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit
from models.zip_spacetime.problem import CellProblem


def figures(fit: Fit[CellProblem]) -> dict[str, Figure]:
    unit = fit.problem.schema.time_axis.unit
    titles = {"mean": "Mean log rate", "trend": f"Trend of the log rate, per {unit}"}
    titles["p_zero"] = "Probability of a structural zero"
    made = {}
    for quantity, table in fit.tidy_tables["surfaces"].groupby("quantity", sort=False):
        title = titles.get(quantity, f"Log rate per unit of the index, at a {quantity}")
        made[title] = _mean_and_sd(fit, quantity, table)
    if "year_effects" in fit.tidy_tables:
        made["Year effects on the log rate, with 95% bands"] = _years(fit)
    if fit.problem.zero_covariates.additive.smooths:
        made["Smooth effects on the log odds of a structural zero, with 95% bands"] = _smooths(fit)
    return made | count_figures(fit)


def _smooths(fit: Fit[CellProblem]) -> Figure:
    problem, tables = fit.problem, {}
    slopes, weights = fit.samples("zero_coefficient"), fit.samples("zero_smooth_weight_raw")
    for k, kind in enumerate(problem.components[:2]):
        own = problem.zero_covariates.additive.curves(problem.observed, slopes[:, k], weights[:, k])
        for name, curve in own.items():
            tables[f"{name}, for {kind}"] = pd.DataFrame(
                {"at": curve.at} | describe_draws(curve.draws)
            )
    return curve_figure(tables)


def _years(fit: Fit) -> Figure:
    components = fit.tables()["year_effects"].groupby("component", sort=False)
    figure, (axes,) = panels(1, len(components), 2.4, sharey=True)
    for panel, (name, rows) in zip(axes, components, strict=True):
        panel.axhline(0, color="0.7", linewidth=0.8)
        band(panel, rows["time"], rows)
        panel.set_title(name)
    return figure


def _mean_and_sd(fit: Fit[CellProblem], quantity: str, table: pd.DataFrame) -> Figure:
    points, components = fit.problem.cells.points, table.groupby("component", sort=False)
    styles = {"mean": {}, "p_zero": {"vmin": 0, "vmax": 1, "cmap": "PuOr_r"}}
    figure, axes = map_panels(fit.problem.schema, points, 2, len(components))
    for (top, bottom), (name, rows) in zip(axes.T, components, strict=True):
        style = styles.get(quantity, about_zero(table["mean"]))
        paint(top, points, rows["mean"], f"{name}: posterior mean", **style)
        paint(bottom, points, rows["sd"], "posterior sd", cmap="magma")
    return figure
