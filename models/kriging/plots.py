"""The data, the field's mean and sd, and its correlation."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.fields.plots import correlation_figure, field_figures
from models.core.reporting.maps import about_zero, map_panels, paint
from models.core.reporting.smooths import smooth_figures
from models.core.seasons.reporting import season_figures
from models.core.workflow.fit import Fit
from models.kriging.posterior import Posterior
from models.kriging.problem import KrigingProblem


def figures(fit: Fit[KrigingProblem]) -> dict[str, Figure]:
    correlation = {"Correlation of the field, with its 95% band": correlation_figure(fit)}
    smooths = smooth_figures(fit, fit.problem.covariates, fit.problem.observed)
    seasons = season_figures(fit, fit.problem.value_unit)
    return {"Data": _data(fit)} | smooths | seasons | field_figures(fit) | correlation


def _data(fit: Fit[KrigingProblem]) -> Figure:
    problem, sites = fit.problem, fit.problem.sites
    counts = np.bincount(sites.of_row)
    figure, (axes,) = map_panels(problem.schema, sites.points, 1, 2)
    paint(
        axes[0],
        sites.points,
        np.bincount(sites.of_row, problem.modelled) / counts,
        f"mean of {problem.value_unit}",
    )
    predictions = fit.map_draws(
        lambda draw, _: cast(Posterior, fit.posterior).leave_one_out(draw).mean, 10
    )
    errors = np.bincount(sites.of_row, problem.modelled - np.mean(predictions, axis=0)) / counts
    paint(axes[1], sites.points, errors, "mean leave-one-out error", **about_zero(errors))
    return figure
