"""Maps of a survey model's rates."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from models.core.counts.plots import count_figures
from models.core.counts.problem import log_exposure
from models.core.reporting.figures import band, panels
from models.core.reporting.maps import about_zero, colour_bar, evenly, map_panels, paint
from models.core.results.summaries import describe_draws
from models.core.seasons.reporting import season_figures
from models.core.surveys.problem import SurveyProblem
from models.core.workflow.fit import Fit


def survey_figures(fit: Fit[SurveyProblem], own: dict[str, Figure]) -> dict[str, Figure]:
    dots = ", with the counts as dots" if "centres" in fit.problem.design else ""
    title = f"Median intensity{dots}; steps after the last count are forecasts"
    seasons = season_figures(fit, "log rate")
    return {title: _intensity(fit, bool(dots))} | own | seasons | count_figures(fit)


def _intensity(fit: Fit[SurveyProblem], dots: bool) -> Figure:
    problem, table, rows = fit.problem, fit.tidy_tables["intensity"], fit.problem.observed
    frames = list(table.groupby("time"))
    rates = problem.response / np.exp(log_exposure(problem.schema, rows))
    top = max(table["median"].max(), np.quantile(rates, 0.9) * dots)
    floor = np.clip(table["median"].min(), top / 1000, top / 5)
    norm = LogNorm(floor, top)
    shown = evenly(len(frames), 8)
    figure, axes = map_panels(problem.schema, problem.places, 2, 4)
    size = np.clip(2000 / len(problem.sites.points), 1, 16)
    for panel in axes.flat[len(shown) :]:
        panel.set_axis_off()
    for panel, k in zip(axes.flat, shown, strict=False):
        (time, frame), now = frames[k], problem.steps(rows) == k
        title = problem.schema.time_axis.label(time)
        image = paint(
            panel,
            problem.places,
            np.maximum(frame["median"], floor),
            title,
            bar=False,
            norm=norm,
        )
        if dots:
            x, y, seen = rows["x"][now], rows["y"][now], np.maximum(rates[now], floor)
            panel.scatter(x, y, size, seen, norm=norm, edgecolors="w", linewidths=0.3)
    label = f"count per exposure, from {floor:.2g} or less"
    colour_bar(image, axes.flat, label, shrink=0.7)
    return figure


def pattern_figures(
    fit: Fit[SurveyProblem], basis: np.ndarray, times: np.ndarray, name: str
) -> dict[str, Figure]:
    """The first eight of `basis` (pattern, site), and the variable `name` (time, pattern)."""
    problem, count = fit.problem, min(len(basis), 8)
    shape = (2, 4) if count > 4 else (1, count)
    maps, places = map_panels(problem.schema, problem.places, *shape)
    series, axes = panels(*shape, 1.8 * shape[0] + 0.3, sharex=True)
    for k in range(count):
        style = about_zero(basis[k]) if basis.min() < 0 else {}
        paint(places.flat[k], problem.places, basis[k], f"pattern {k}", **style)
        summary = describe_draws(fit.samples(name)[..., k])
        band(axes.flat[k], problem.schema.time_axis.from_numbers(times), summary)
        axes.flat[k].set_title(f"pattern {k}")
    for panel in (*places.flat[count:], *axes.flat[count:]):
        panel.set_axis_off()
    return {"Spatial patterns": maps, "Their coefficients, with 95% intervals": series}
