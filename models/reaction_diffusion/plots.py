"""Maps of intensity by step, of diffusion and of arrival."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from models.core.counts.plots import count_figures
from models.core.workflow.maps import evenly, map_panels, paint


def figures(fit: Any) -> dict[str, Figure]:
    return {
        "Median intensity, with the counts as dots; the last steps are forecasts": _intensity(fit),
        "Diffusion and arrival": _diffusion_and_arrival(fit),
    } | count_figures(fit)


def _intensity(fit: Any) -> Figure:
    problem, centres = fit.problem, fit.problem.lattice.centres
    frames, rows = list(fit.tidy_tables["intensity"].groupby("time")), fit.problem.observed
    top = fit.tidy_tables["intensity"]["median"].max()
    norm, rates = LogNorm(top / 1000, top, clip=True), problem.response / problem.exposure
    figure, axes = map_panels(problem.schema, centres, 2, 4)
    for panel, k in zip(axes.flat, evenly(len(frames), 8), strict=True):
        (time, frame), now = frames[k], problem.steps(rows) == k
        image = paint(
            panel,
            centres,
            frame["median"],
            problem.schema.time_axis.label(time),
            bar=False,
            norm=norm,
        )
        shown = np.maximum(rates[now], top / 1000)
        size = np.clip(2000 / len(problem.sites.points), 1, 16)
        panel.scatter(
            rows["x"][now], rows["y"][now], size, shown, norm=norm, edgecolors="w", linewidths=0.3
        )
    figure.colorbar(image, ax=axes, label="count per exposure", shrink=0.7)
    return figure


def _diffusion_and_arrival(fit: Any) -> Figure:
    problem, tables, centres = fit.problem, fit.tidy_tables, fit.problem.lattice.centres
    figure, (axes,) = map_panels(problem.schema, centres, 1, 3)
    paint(
        axes[0], centres, tables["diffusion"]["mean"], f"diffusion ({problem.units()['diffusion']})"
    )
    paint(axes[1], centres, tables["diffusion"]["sd"], "its sd", cmap="magma")
    paint(axes[2], centres, tables["arrival"]["median"], "median time of arrival", cmap="plasma")
    return figure
