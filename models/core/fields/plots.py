"""Figures that the Gaussian fields share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from models.core.workflow.figures import ACCENT, INK, band, panels
from models.core.workflow.maps import grid_figure
from models.core.workflow.summaries import describe_draws


def field_figures(fit: Any) -> dict[str, Figure]:
    made, points = {}, fit.problem.sites.points
    for field in fit.fields().values():
        made[field.attrs["title"]] = figure = grid_figure(fit.problem.schema, field)
        for panel in figure.axes:
            if panel.get_label() != "<colorbar>" and len(points) <= 500:
                panel.plot(*points.T, ".", color="white", markersize=2)
    return made


def correlation_figure(fit: Any) -> Figure:
    sites = fit.problem.sites
    figure, ((panel,),) = panels(1, 1, 2.6)
    lags = np.linspace(0, min(sites.extent, 4 * np.median(fit.samples("range"))), 100)
    directions = (
        {"along x": (1, 0), "along y": (0, 1)} if fit.problem.options.anisotropic else {"": (1, 0)}
    )
    for (label, direction), color in zip(directions.items(), (INK, ACCENT), strict=False):
        points = np.outer(lags, direction)
        curves = fit.map_draws(
            lambda d, _, p=points: fit.posterior.correlation(d).between(p[:1], p)[0], 300
        )
        band(panel, lags, describe_draws(np.array(curves)), label, color)
    panel.set(
        xlabel=f"distance ({fit.problem.schema.length_unit})", ylabel="correlation", ylim=(0, 1)
    )
    if len(directions) > 1:
        panel.legend()
    return figure
