"""Figures of a fit in two dimensions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from models.advection_diffusion.plot_data import (
    as_frames,
    axis_label,
    coefficient_draws,
    coefficient_names,
)
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.timing import nearest_step
from models.core.reporting.figures import ACCENT, INK, WIDTH, panels
from models.core.reporting.geography import show_geography
from models.core.reporting.maps import colour_bar, covering, evenly
from models.core.workflow.fit import Fit

_FRAMES = 5


def figures(fit: Fit[TransportProblem]) -> dict[str, Figure]:
    made = {
        "Data and the filled-in field": _field(fit),
        "Forecast of new observations": _forecast(fit),
        "Mesh, sites, and the posterior of velocity and diffusion": _mesh_and_coefficients(fit),
    }
    if fit.problem.options.diffusion == "varying":
        made["Diffusion over space"] = _diffusion(fit)
    return made


def _maps(fit: Fit[TransportProblem], rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    width, height = np.ptp(fit.problem.mesh.nodes, axis=0)
    row_height = np.clip(0.82 * WIDTH / columns * height / width, 1.0, 3.0) + 0.3
    figure, axes = panels(rows, columns, rows * row_height + 0.3, sharex=True, sharey=True)
    show_geography(axes, fit.problem.schema, fit.problem.mesh.nodes)
    return figure, axes


def _triangles(fit: Fit[TransportProblem]) -> Triangulation:
    return Triangulation(*fit.problem.mesh.nodes.T, fit.problem.mesh.elements)


def _paint_row(
    fit: Fit[TransportProblem], row: np.ndarray, frames: np.ndarray, label: str, **style: Any
) -> None:
    style = {"vmin": frames.min(), "vmax": frames.max()} | style
    for panel, frame in zip(row, frames, strict=True):
        image = panel.tripcolor(_triangles(fit), frame, shading="gouraud", **style)
    colour_bar(image, row, label)


def _paint_data(
    panel: Axes, table: pd.DataFrame, now: np.ndarray, values: np.ndarray, limits: Any
) -> Any:
    """As pixels where the sites form a grid, else as dots."""
    x = np.unique(table["x"])
    y = np.unique(table["y"])
    sites = len(table.drop_duplicates(["x", "y"]))
    if len(x) * len(y) > 1.5 * sites:
        return panel.scatter(
            now["x"], now["y"], np.clip(1e4 / sites, 1, 40), values, lw=0, **limits
        )
    image = np.full((len(y), len(x)), np.nan)
    image[np.searchsorted(y, now["y"]), np.searchsorted(x, now["x"])] = values
    return panel.pcolormesh(x, y, image, **limits)


def _field(fit: Fit[TransportProblem]) -> Figure:
    problem, rows = fit.problem, fit.problem.observed
    step = nearest_step(problem.times, rows["time"].to_numpy())
    shown = np.unique(step)[evenly(len(np.unique(step)), _FRAMES)]
    mean = as_frames(fit, "field", "mean")[shown]
    limits = covering(problem.modelled, *([] if problem.covariates.names else [mean]))
    figure, axes = _maps(fit, 3, len(shown))
    for panel, k in zip(axes[0], shown, strict=True):
        dots = _paint_data(
            panel, problem.table, rows[step == k], problem.modelled[step == k], limits
        )
        panel.set_title(problem.schema.time_axis.label(problem.times[k]))
    colour_bar(dots, axes[0], axis_label(fit, "value"))
    own = {} if problem.covariates.names else limits
    _paint_row(fit, axes[1], mean, "posterior mean", **own)
    _paint_row(fit, axes[2], as_frames(fit, "field", "sd")[shown], "posterior sd", cmap="magma")
    return figure


def _forecast(fit: Fit[TransportProblem]) -> Figure:
    times = np.unique(fit.tidy_tables["forecast"]["time"])
    shown = evenly(len(times), _FRAMES)
    figure, axes = _maps(fit, 2, len(shown))
    mean = as_frames(fit, "forecast", "mean")[shown]
    _paint_row(fit, axes[0], mean, "mean", **covering(fit.problem.modelled, mean))
    _paint_row(fit, axes[1], as_frames(fit, "forecast", "sd")[shown], "sd", cmap="magma")
    for panel, k in zip(axes[0], shown, strict=True):
        panel.set_title(fit.problem.schema.time_axis.label(times[k]))
    return figure


def _mesh_and_coefficients(fit: Fit[TransportProblem]) -> Figure:
    problem, names = fit.problem, coefficient_names(fit)
    figure, ((mesh, *clouds),) = panels(1, 1 + len(names), 4.0)
    mesh.triplot(_triangles(fit), color="0.75", linewidth=0.6)
    sites = problem.observed.drop_duplicates(["x", "y"])
    mesh.plot(sites["x"], sites["y"], ".", color=INK, markersize=np.clip(300 / len(sites), 0.7, 4))
    mesh.set_title("mesh")
    show_geography(np.array([[mesh]]), fit.problem.schema, fit.problem.mesh.nodes)
    if "velocity" in names:
        flow = coefficient_draws(fit, "velocity").mean(axis=0)
        scale = np.linalg.norm(flow, axis=1).max() / (0.8 * problem.resolution)
        shown = np.random.default_rng(0).permutation(len(flow))[: problem.design.sizes.get("mode")]
        arrows = {"angles": "xy", "scale_units": "xy", "scale": scale, "zorder": 3}
        mesh.quiver(*problem.mesh.nodes[shown].T, *flow[shown].T, color=ACCENT, **arrows)
        mesh.set_title("mesh and mean flow")
    for panel, name in zip(clouds, names, strict=True):
        panel.plot(*fit.samples(name).T, ".", color=INK, alpha=0.3, markersize=3)
        panel.set(title=f"{name} ({problem.units()[name]})", xlabel="along x", ylabel="along y")
        panel.set_box_aspect(1)
        panel.locator_params(axis="x", nbins=4)
    return figure


def _diffusion(fit: Fit[TransportProblem]) -> Figure:
    draws = coefficient_draws(fit, "diffusion")
    figure, axes = _maps(fit, 2, 2)
    _paint_row(fit, axes[0], draws.mean(axis=0).T, "posterior mean")
    _paint_row(fit, axes[1], draws.std(axis=0).T, "posterior sd", cmap="magma")
    for panel, axis in zip(axes[0], "xy", strict=True):
        panel.set_title(f"along {axis}")
    return figure
