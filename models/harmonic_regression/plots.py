"""The patterns, their amplitudes with forecasts, and what drives them."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.reporting.maps import about_zero, grid_figure, map_panels, paint
from models.core.reporting.smooths import smooth_figures
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit
from models.harmonic_regression import terms
from models.harmonic_regression.posterior import Posterior
from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.variation import Seasons


def figures(fit: Fit[HarmonicProblem]) -> dict[str, Figure]:
    made = {}
    if fit.problem.pixels:
        made["Patterns, per sd of their amplitudes"] = _patterns(
            fit.problem, fit.problem.pixels.points
        )
        made["Variance of the EOFs, with North's sampling errors"] = _spectrum(fit.problem)
    made["Series, the fitted mean in red, the slow level in black, and the forecast"] = _series(fit)
    if fit.problem.has_seasonal_variance:
        made["The errors' sd through the period, relative to shock_sd"] = _seasons(fit, fit.problem)
    if "effects" in fit.tidy_tables:
        made["Effects with 95% intervals, and the probability that each is positive"] = _effects(
            fit
        )
    steps = fit.problem.with_indices(fit.problem.by_step)
    made |= smooth_figures(fit, fit.problem.covariates, steps, "effect")
    if "field" in fit.fields():
        made["The field's forecast"] = grid_figure(fit.problem.schema, fit.fields()["field"])
    return made


def _patterns(problem: HarmonicProblem, points: np.ndarray) -> Figure:
    patterns = problem.design["patterns"].to_numpy()[:6]
    shape = (2, 3) if len(patterns) > 3 else (1, len(patterns))
    figure, axes = map_panels(problem.schema, points, *shape)
    for k, pattern in enumerate(patterns):
        title = f"{problem.modes[k]}: {float(problem.design['mode_share'][k]):.0%} of variance"
        paint(axes.flat[k], points, pattern, title, **about_zero(patterns))
    for panel in axes.flat[len(patterns) :]:
        panel.set_axis_off()
    return figure


def _spectrum(problem: HarmonicProblem) -> Figure:
    (figure, ((panel,),)), shares = panels(1, 1, 2.2), problem.design["share"].to_numpy()
    panel.errorbar(
        1 + np.arange(len(shares)), shares, problem.design["share_error"], fmt="o", color=INK
    )
    panel.axvline(len(problem.modes) + 0.5, color=ACCENT)
    panel.set(xlabel="EOF; those left of the line are kept", ylabel="share")
    return figure


def _series(fit: Fit[HarmonicProblem]) -> Figure:
    problem, dates = fit.problem, fit.problem.schema.time_axis.from_numbers
    steps, forecast = np.arange(len(problem.seen)), fit.tidy_tables.get("forecast")
    typical = np.mean(fit.map_draws(lambda d, _: terms.coefficients_at(problem, d)), axis=0)
    means = typical @ terms.regressors(problem, problem.fitted_columns, steps)
    slow = np.mean(fit.map_draws(cast(Posterior, fit.posterior).slow_part, 200), 0)
    backward = cast(Posterior, fit.posterior).scale.backward
    figure, axes = panels(len(means), 1, 0.5 + 1.6 * len(means), sharex=True)
    times = dates(problem.steps.times(len(steps)))
    for k, (panel,) in enumerate(axes):
        panel.plot(times, backward(problem.amplitudes[k]), color="0.5", linewidth=0.7)
        panel.plot(
            times, np.where(problem.seen, backward(means[k]), np.nan), color=ACCENT, linewidth=1
        )
        panel.plot(times, backward(slow[k]), color="k", linewidth=1)
        panel.set_ylabel(problem.modes[k])
        if forecast is not None:
            own = forecast[forecast["mode"] == problem.modes[k]]
            band(panel, dates(own["time"].to_numpy()), own)
    return figure


def _seasons(fit: Fit, problem: HarmonicProblem) -> Figure:
    steps = int(np.ceil(problem.options.period))
    scales = Seasons.over(steps, problem.options.period).scale(
        fit.samples("season_weight_raw")[::10]
    )
    figure, (axes,) = panels(1, len(problem.modes), 2.2, sharey=True)
    start = problem.schema.time_axis.label(problem.steps.first)
    for k, panel in enumerate(axes):
        panel.axhline(1, color="0.7", linewidth=0.8)
        band(panel, np.arange(steps), describe_draws(scales[:, k]))
        panel.set(title=problem.modes[k], xlabel=f"steps from {start}")
    return figure


def _effects(fit: Fit[HarmonicProblem]) -> Figure:
    groups = list(fit.tidy_tables["effects"].groupby("term", sort=False))[:12]
    rows, modes = -(-len(groups) // 4), fit.problem.modes
    figure, axes = panels(rows, min(len(groups), 4), rows * (0.9 + 0.3 * len(modes)))
    for panel, (term, own) in zip(axes.flat, groups, strict=False):
        names = [f"{mode}: {p:.2f}" for mode, p in zip(modes, own["p_positive"], strict=True)]
        panel.hlines(names, own["lower"], own["upper"], color=INK)
        panel.plot(own["mean"], names, "o", color=INK)
        panel.axvline(0, color="0.6", linewidth=0.8)
        panel.set(title=term, ylim=(len(modes) - 0.5, -0.5))
    for panel in axes.flat[len(groups) :]:
        panel.set_axis_off()
    return figure
