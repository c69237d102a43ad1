"""The field, with the knots' paths over it."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.frames.plots import field_maps, frame_figures
from models.core.reporting.figures import ACCENT
from models.core.workflow.fit import Fit
from models.moving_knots.posterior import Posterior
from models.moving_knots.problem import KnotProblem


def figures(fit: Fit[KnotProblem]) -> dict[str, Figure]:
    problem, (maps, row, steps) = fit.problem, field_maps(fit)
    middle = problem.pixels.points.mean(axis=0)
    unit = problem.radius / float(problem.design["radius"])
    drawn = fit.map_draws(
        lambda draw, rng: cast(Posterior, fit.posterior).paths(draw, steps[-1] + 1, rng)[0], 200
    )
    paths = middle + problem.radius * np.mean(drawn, axis=0)
    for panel, step in zip(row, steps, strict=True):
        panel.autoscale(False)
        panel.plot(*(middle + unit * problem.design["knots"].to_numpy()).T, "w+", markersize=3)
        panel.plot(*np.moveaxis(paths[: step + 1], 2, 0), color=ACCENT, linewidth=1)
        panel.plot(*paths[step].T, "o", color=ACCENT, markersize=4)
    return frame_figures(fit, maps)
