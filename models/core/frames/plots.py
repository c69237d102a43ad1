"""Frames above the field that was estimated and forecast."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.frames.posterior import FramePosterior
from models.core.frames.problem import FrameProblem
from models.core.reporting.figures import ACCENT, INK, panels
from models.core.reporting.maps import colour_bar, covering, evenly, map_panels, paint
from models.core.results.grids import Grid
from models.core.workflow.fit import Fit


def field_maps(fit: Fit[FrameProblem]) -> tuple[Figure, np.ndarray, np.ndarray]:
    """The figure, its row of posterior means, and the step that each shows."""
    problem, field = fit.problem, fit.fields()["field"]
    known, points = len(problem.frames), problem.pixels.points
    times = problem.steps.times(known + problem.options.ahead)
    first = len(times) - field.sizes["time"]
    steps = np.concatenate(
        [first + evenly(known - first, 3), known + evenly(len(times) - known, 2)]
    )
    at = Grid.of_rows(problem.schema, problem.pixels.places).positions
    mean, sd = (field[name].to_numpy()[steps - first][:, *at] for name in ("mean", "sd"))
    seen = np.vstack([problem.frames, np.nan * points[:, 0]])[np.minimum(steps, known)]
    seen += problem.usual(steps[:, None], np.arange(len(points)))
    figure, axes = map_panels(problem.schema, points, 3, len(steps))
    shared = covering(seen, mean)
    styles = {"data": shared, "mean": shared, "sd": {"cmap": "magma", "vmin": 0, "vmax": sd.max()}}
    for row, frames, (name, style) in zip(axes, (seen, mean, sd), styles.items(), strict=True):
        for panel, frame, step in zip(row, frames, steps, strict=True):
            title = problem.schema.time_axis.label(times[step]) if name == "data" else ""
            image = paint(panel, points, frame, title, bar=False, **style)
        colour_bar(image, row, name)
    return figure, axes[1], steps


def frame_figures(fit: Fit[FrameProblem], maps: Figure) -> dict[str, Figure]:
    figure, ((panel,),) = panels(1, 1, 2.0)
    panel.hist(cast(FramePosterior, fit.posterior).spectral_radii(fit), 40, color=INK)
    panel.axvline(1, color=ACCENT)
    panel.set(xlabel="spectral radius", yticks=[])
    return {
        "The frames, the field and its forecast": maps,
        "Stability of the hidden propagator: above one, forecasts explode": figure,
    }
