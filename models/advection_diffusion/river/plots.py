"""Figures of a river: its stations' curves, its reaches, and the signal on its way down."""

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from models.advection_diffusion.plot_data import as_frames, axis_label
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.river.posterior import RiverPosterior
from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.reporting.maps import colour_bar
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit

_MOST_SHOWN, _POINTS = 8, 150


def figures(fit: Fit[TransportProblem], posterior: RiverPosterior) -> dict[str, Figure]:
    return {
        "Samples at the stations, with 95% bands for new ones": _stations(fit, posterior),
        "Each reach's rates, with 95% intervals": _reaches(fit, posterior),
        "The signal on its way downstream": _field(fit),
    }


def _stations(fit: Fit[TransportProblem], posterior: RiverPosterior) -> Figure:
    rows, stations = fit.problem.observed, posterior.river.course.stations
    dates = fit.problem.schema.time_axis.from_numbers
    shown = stations[np.unique(np.linspace(0, len(stations) - 1, _MOST_SHOWN).round().astype(int))]
    lines = -(-len(shown) // 4)
    figure, axes = panels(lines, -(-len(shown) // lines), 2.6 * lines)
    for panel, x in zip(axes.flat, shown, strict=False):
        own = rows[rows["x"] == x]
        times = np.linspace(own["time"].min(), own["time"].max(), max(_POINTS, len(own)))
        curve = posterior.plain(pd.DataFrame({"x": x, "time": times}), is_noisy=True)
        band(panel, dates(times), describe_draws(np.array(fit.map_draws(curve, 200))))
        panel.plot(dates(own["time"].to_numpy()), own["value"], ".", color=ACCENT, markersize=3)
        panel.set(title=f"{axis_label(fit, 'x')} = {x:.4g}", xlabel=axis_label(fit, "time"))
    for panel in axes.flat[len(shown) :]:
        panel.set_visible(False)
    for panel in axes[:, 0]:
        panel.set_ylabel(axis_label(fit, "value"))
    return figure


def _reaches(fit: Fit[TransportProblem], posterior: RiverPosterior) -> Figure:
    course = posterior.river.course
    ends = course.stations[course.source :]
    figure, (axes,) = panels(1, 3, 2.8)
    for panel, name in zip(axes, ("velocity", "diffusion", "recovery"), strict=True):
        rates = describe_draws(fit.samples(f"reach_{name}"))
        panel.hlines(rates["mean"], ends[:-1], ends[1:], color=INK)
        panel.vlines((ends[:-1] + ends[1:]) / 2, rates["lower"], rates["upper"], color=ACCENT)
        unit = fit.problem.units()[f"reach_{name}"]
        panel.set(title=name, xlabel=axis_label(fit, "x"), ylabel=unit)
    return figure


def _field(fit: Fit[TransportProblem]) -> Figure:
    problem = fit.problem
    figure, ((panel,),) = panels(1, 1, 4.0)
    times, field = (
        problem.schema.time_axis.from_numbers(problem.times),
        as_frames(fit, "field", "mean"),
    )
    # A root scale, or a diluted pulse would vanish.
    image = panel.pcolormesh(problem.mesh.nodes[:, 0], times, field, norm=PowerNorm(0.4))
    panel.set(xlabel=axis_label(fit, "x"), ylabel=axis_label(fit, "time"))
    colour_bar(image, [panel], axis_label(fit, "value"))
    return figure
