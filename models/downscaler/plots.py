"""Raw and corrected output against stations left out, the basis, and the coefficient fields."""

import pandas as pd
from matplotlib.figure import Figure

from models.core.fields.plots import correlation_figure, field_figures
from models.core.reporting.figures import ACCENT, INK, panels
from models.core.reporting.maps import evenly
from models.core.reporting.smooths import curve_figure, smooth_figures
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit
from models.downscaler.problem import DownscalerProblem

_LAST_TIMES = 150


def figures(fit: Fit[DownscalerProblem]) -> dict[str, Figure]:
    made = {"Stations left out: raw and corrected output": _left_out(fit)}
    made |= smooth_figures(fit, fit.problem.covariates, fit.problem.observed)
    if len(fit.problem.functions) > 1:
        made["Temporal basis functions"] = _basis(fit)
    if curves := _basis_curves(fit):
        made["Smooth effects on the functions' coefficients, with 95% bands"] = curve_figure(curves)
    return (
        made | field_figures(fit) | {"Correlation of the residual field": correlation_figure(fit)}
    )


def _left_out(fit: Fit[DownscalerProblem]) -> Figure:
    schema, stations = fit.problem.schema, list(fit.tidy_tables["left_out"].groupby(["x", "y"]))
    shown = evenly(len(stations), 4)
    figure, axes = panels(len(shown), 2, 0.4 + 1.7 * len(shown), width_ratios=[1, 3.5])
    for (scatter, series), k in zip(axes, shown, strict=True):
        rows = schema.untidy(stations[k][1].sort_values("time"))
        last = rows.tail(_LAST_TIMES)
        for column, label, color in (("output", "raw", ACCENT), ("corrected", "corrected", INK)):
            scatter.plot(rows["value"], rows[column], ".", color=color, alpha=0.4, markersize=2)
            series.plot(last["time"], last[column], color=color, linewidth=0.9, label=label)
        scatter.axline((rows["value"].mean(),) * 2, slope=1, color="k", linewidth=0.7)
        series.plot(last["time"], last["value"], "k.", markersize=3, label="station")
        series.set_title(
            ", ".join(f"{name} {rows[name].iloc[0]:.5g}" for name in rows.columns[1:3])
        )
        scatter.set_ylabel("output")
    axes[-1, 0].set_xlabel(schema.columns["value"])
    figure.legend(*axes[0, 1].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _basis(fit: Fit[DownscalerProblem]) -> Figure:
    table, names = fit.tables()["basis"], fit.problem.functions[1:]
    figure, axes = panels(len(names), 1, 0.4 + 1.1 * len(names), sharex=True)
    for panel, name in zip(axes[:, 0], names, strict=True):
        panel.plot(table["time"], table[name], color=INK, linewidth=0.9)
        panel.set_ylabel(name)
    return figure


def _basis_curves(fit: Fit[DownscalerProblem]) -> dict[str, pd.DataFrame]:
    problem, curves = fit.problem, {}
    for function, mean in zip(problem.functions[1:], problem.basis_covariates, strict=True):
        if not mean.additive.smooths:
            continue
        own = problem.basis_terms.index.str.startswith(f"{function}: ")
        slopes = fit.samples("basis_coefficient")[:, own]
        weights = fit.samples(f"{mean.prefix}smooth_weight_raw")
        for name, curve in mean.additive.curves(problem.observed, slopes, weights).items():
            curves[f"{name}, on {function}"] = pd.DataFrame(
                {"at": curve.at} | describe_draws(curve.draws)
            )
    return curves
