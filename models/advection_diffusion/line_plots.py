"""Figures of a fit in one dimension."""

import numpy as np
from matplotlib.figure import Figure

from models.advection_diffusion.plot_data import (
    as_frames,
    axis_label,
    coefficient_draws,
    coefficient_names,
)
from models.advection_diffusion.problem import TransportProblem
from models.core.reporting.figures import ACCENT, band, panels
from models.core.reporting.maps import colour_bar, covering
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit


def figures(fit: Fit[TransportProblem]) -> dict[str, Figure]:
    return {
        "Data and the filled-in field": _field(fit),
        "Velocity and diffusion with 95% bands, above the mesh's nodes": _coefficients(fit),
        "The field at some sites, with 95% bands": _sites(fit),
        "Forecast of new observations, with 95% bands": _forecast(fit),
    }


def _field(fit: Fit[TransportProblem]) -> Figure:
    problem, rows = fit.problem, fit.problem.observed
    figure, (axes,) = panels(1, 3, 4.0, sharex=True, sharey=True)
    dates = problem.schema.time_axis.from_numbers
    x, times = problem.mesh.nodes[:, 0], dates(problem.times)
    sd, spread = as_frames(fit, "field", "sd"), np.ptp(problem.modelled)
    # Far from all data the mean is only simulation noise, so it is left blank.
    frames = {"mean": np.where(sd > spread, np.nan, as_frames(fit, "field", "mean")), "sd": sd}
    limits = covering(np.append(problem.modelled, frames["mean"]), problem.modelled)
    limits_of = {"mean": limits, "sd": {"vmin": 0, "vmax": min(sd.max(), spread / 2)}}
    size = np.clip(3e4 / len(rows), 1, 14)
    time = dates(rows["time"].to_numpy())
    axes[0].scatter(rows["x"], time, size, problem.modelled, marker="s", linewidths=0, **limits)
    axes[0].set(title="data", xlabel=axis_label(fit, "x"), ylabel=axis_label(fit, "time"))
    for panel, column, colours in zip(axes[1:], ("mean", "sd"), ("viridis", "magma"), strict=True):
        image = panel.pcolormesh(x, times, frames[column], cmap=colours, **limits_of[column])
        panel.set(title=f"posterior {column}", xlabel=axis_label(fit, "x"))
        colour_bar(image, [panel], axis_label(fit, "value"))
    return figure


def _coefficients(fit: Fit[TransportProblem]) -> Figure:
    names, x = coefficient_names(fit), fit.problem.mesh.nodes[:, 0]
    figure, (axes,) = panels(1, len(names), 2.8)
    for panel, name in zip(axes, names, strict=True):
        band(panel, x, describe_draws(coefficient_draws(fit, name)[:, :, 0]))
        panel.plot(x, np.full(len(x), 0.02), "k|", transform=panel.get_xaxis_transform())
        panel.set(title=name, xlabel=axis_label(fit, "x"), ylabel=fit.problem.units()[name])
        panel.margins(y=0.3)
    return figure


def _sites(fit: Fit[TransportProblem]) -> Figure:
    problem, rows = fit.problem, fit.problem.observed
    dates, x = problem.schema.time_axis.from_numbers, problem.mesh.nodes[:, 0]
    node = np.abs(rows["x"].to_numpy()[:, None] - x).argmin(axis=1)
    nodes = np.unique(node)
    nodes = nodes[np.unique(np.linspace(0, len(nodes) - 1, 4).round().astype(int))]
    figure, (axes,) = panels(1, len(nodes), 2.8)
    for panel, k in zip(axes, nodes, strict=True):
        here = rows[node == k]
        during = (problem.times >= here["time"].min()) & (problem.times <= here["time"].max())
        curves = {c: as_frames(fit, "field", c)[during, k] for c in ("mean", "lower", "upper")}
        band(panel, dates(problem.times[during]), curves)
        values = problem.modelled[node == k]
        panel.plot(dates(here["time"].to_numpy()), values, ".", color=ACCENT, markersize=3)
        panel.set(title=f"{axis_label(fit, 'x')} = {x[k]:.4g}", xlabel=axis_label(fit, "time"))
    axes[0].set_ylabel(axis_label(fit, "value"))
    return figure


def _forecast(fit: Fit[TransportProblem]) -> Figure:
    problem, times = fit.problem, np.unique(fit.tidy_tables["forecast"]["time"])
    shown = np.unique(np.linspace(0, len(times) - 1, 3).round().astype(int))
    figure, (axes,) = panels(1, len(shown), 2.8, sharey=True)
    for panel, k in zip(axes, shown, strict=True):
        curves = {c: as_frames(fit, "forecast", c)[k] for c in ("mean", "lower", "upper")}
        band(panel, problem.mesh.nodes[:, 0], curves)
        panel.set(title=problem.schema.time_axis.label(times[k]), xlabel=axis_label(fit, "x"))
    axes[0].set_ylabel(axis_label(fit, "value"))
    return figure
