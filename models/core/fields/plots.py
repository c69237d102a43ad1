"""Figures that the Gaussian fields share."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.fields.posterior import FieldPosterior
from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.reporting.maps import grid_figure
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit


def field_figures(fit: Fit) -> dict[str, Figure]:
    made, points = {}, fit.problem.sites.points
    for field in fit.fields().values():
        made[field.attrs["title"]] = figure = grid_figure(fit.problem.schema, field)
        for panel in figure.axes:
            if panel.get_label() != "<colorbar>" and len(points) <= 500:
                panel.plot(*points.T, ".", color="white", markersize=2)
    return made


def correlation_figure(fit: Fit) -> Figure:
    sites = fit.problem.sites
    figure, ((panel,),) = panels(1, 1, 2.6)
    lags = np.linspace(0, min(sites.extent, 4 * np.median(fit.samples("range"))), 100)
    directions = (
        {"along x": (1, 0), "along y": (0, 1)} if fit.problem.options.anisotropic else {"": (1, 0)}
    )
    posterior = cast(FieldPosterior, fit.posterior)
    drawn = fit.map_draws(lambda draw, _: posterior.correlation(draw), 300)
    for (label, direction), color in zip(directions.items(), (INK, ACCENT), strict=False):
        points = np.outer(lags, direction)
        curves = [own.between(points[:1], points)[0] for own in drawn]
        band(panel, lags, describe_draws(np.array(curves)), label, color)
    panel.set(
        xlabel=f"distance ({fit.problem.schema.length_unit})", ylabel="correlation", ylim=(0, 1)
    )
    if len(directions) > 1:
        panel.legend()
    return figure
