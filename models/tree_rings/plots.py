"""The reconstruction, after figures 4.1 to 4.4 of Yin (2019), and each chronology's response."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from models.core.fields.plots import field_figures
from models.core.reporting.figures import ACCENT, INK, panels
from models.core.reporting.maps import evenly
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit
from models.tree_rings.problem import RingProblem


def figures(fit: Fit[RingProblem]) -> dict[str, Figure]:
    made = {
        "Regional mean, with 50% and 95% bands": _regional(fit),
        "Stations, with 50% and 95% bands": _stations(fit),
    }
    if fit.problem.is_pooled:
        made["Each chronology, with 95% intervals"] = _chronologies(fit)
    return made | field_figures(fit)


def _series(fit: Fit[RingProblem], panel: Axes, bands: pd.DataFrame, climate: pd.DataFrame) -> None:
    for suffix, alpha in (("", 0.2), ("_50", 0.4)):
        limits = bands[f"lower{suffix}"], bands[f"upper{suffix}"]
        panel.fill_between(bands["time"], *limits, color=INK, alpha=alpha, linewidth=0)
    panel.plot(bands["time"], bands["median"], color=INK, linewidth=0.6)
    scale = fit.problem.scale
    for column, label, color in (("value", "calibration", "k"), ("withheld", "withheld", ACCENT)):
        means = (
            pd.Series(scale.forward(climate[column].to_numpy()), climate["time"])
            .groupby("time")
            .mean()
        )
        panel.plot(
            means.index,
            scale.backward(means.to_numpy()),
            ".",
            color=color,
            markersize=3,
            label=label,
        )
    panel.margins(x=0)


def _regional(fit: Fit[RingProblem]) -> Figure:
    problem, bands = fit.problem, fit.tidy_tables["regional"]
    climate = problem.table[problem.table["chronology"] == ""]
    figure, ((whole,), (depth,), (recent,)) = panels(3, 1, 5.6, height_ratios=[3, 1, 3])
    _series(fit, whole, bands, climate)
    _series(fit, recent, bands[bands["time"] >= climate["time"].min()], climate)
    depth.fill_between(
        problem.years, problem.weights[:, : len(problem.chronologies)].sum(axis=1), color="0.6"
    )
    depth.set(xlim=whole.get_xlim(), ylabel="chronologies")
    whole.set_ylabel("climate")
    recent.set(xlabel="year", ylabel="climate")
    figure.legend(*recent.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _stations(fit: Fit[RingProblem]) -> Figure:
    problem, bands = fit.problem, fit.tidy_tables["reconstruction"]
    points = problem.stations.points[evenly(len(problem.stations.points), 4)]
    figure, axes = panels(len(points), 1, 0.4 + 1.4 * len(points), sharex=True)
    climate = problem.table[problem.table["chronology"] == ""]
    for panel, (x, y) in zip(axes[:, 0], points, strict=True):
        _series(fit, panel, *(t[(t["x"] == x) & (t["y"] == y)] for t in (bands, climate)))
        place = problem.schema.untidy(pd.DataFrame({"x": [x], "y": [y]})).iloc[0]
        panel.set_title(", ".join(f"{name} {value:.4g}" for name, value in place.items()))
    axes[-1, 0].set_xlabel("year")
    return figure


def _chronologies(fit: Fit[RingProblem]) -> Figure:
    table = fit.problem.chronologies.reset_index().sort_values(["species", "chronology"])
    names, rows = ("slope", "ring_persistence", "shared_sd", "ring_sd"), np.arange(len(table))
    figure, (axes,) = panels(1, len(names), 0.9 + 0.15 * len(table), sharey=True)
    for panel, name in zip(axes, names, strict=True):
        summary = describe_draws(fit.samples(f"chronology_{name}")[:, table.index])
        panel.axvline(0, color="0.7", linewidth=0.8)
        panel.hlines(rows, summary["lower"], summary["upper"], color=INK)
        panel.plot(summary["mean"], rows, "o", color=INK, markersize=3)
        panel.set_title(name)
    axes[0].set(
        yticks=rows,
        yticklabels=table["species"] + " " + table["chronology"],
        ylim=(len(rows) - 0.5, -0.5),
    )
    return figure
