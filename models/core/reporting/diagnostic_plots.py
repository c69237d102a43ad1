"""The figures that every model's report has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from data_prep.schema import Schema
from models.core.contract.draws import Draws
from models.core.reporting.figures import ACCENT, INK, WIDTH, panels
from models.core.results.residuals import in_space, in_time, quantile_residuals
from models.core.results.summaries import headline_names

_MOST_TRACES, _MOST_TRACED = 12, 400  # variables, and draws of each
_MOST_POINTS = 3000


def sampler_figures(fit: Draws) -> dict[str, Figure]:
    """ArviZ has the like of these, but takes longer over them than a small fit does."""
    posterior, statistics = fit.draws["posterior"].to_dataset(), fit.draws["sample_stats"]
    names = [name for name in headline_names(posterior) if posterior[name].std() > 0][:_MOST_TRACES]
    if posterior.sizes["draw"] < 10 or not names:
        return {}
    series = {name: posterior[name].to_numpy() for name in names}
    if "energy" in statistics:
        series["energy"] = statistics["energy"].to_numpy()
    diverged = np.nonzero(fit.diverging)[1]
    has_chains = "importance" not in fit.run
    figure = Figure(figsize=(WIDTH, 0.95 * len(series)))
    margins = {
        "left": 0.02,
        "right": 0.99,
        "top": 1 - 0.25 / len(series),
        "bottom": 0.28 / len(series),
    }
    grid = figure.add_gridspec(len(series), 3, hspace=1.0, wspace=0.05, **margins)
    for row, (name, values) in enumerate(series.items()):
        chains = values.reshape(*values.shape[:2], -1)
        spread = figure.add_subplot(grid[row, 0] if has_chains else grid[row, :], yticks=[])
        _densities(spread, chains)
        spread.set_title(name, loc="left", y=1.0, pad=2)
        if has_chains:
            trace = figure.add_subplot(grid[row, 1:], xticks=[], yticks=[])
            _traces(trace, chains, diverged)
    return {"Posterior and trace of each chain" if has_chains else "Posterior": figure}


def _colour(chains: np.ndarray, chain: int, element: int) -> str:
    """By element for a vector, and otherwise by chain."""
    return f"C{(element if chains.shape[2] > 1 else chain) % 10}"


def _densities(axes: Axes, chains: np.ndarray) -> None:
    lines, colours = [], []
    for element in range(chains.shape[2]):
        ends = np.quantile(chains[..., element], [0.002, 0.998])
        for chain in range(len(chains) if ends[1] > ends[0] else 0):
            heights, edges = np.histogram(chains[chain, :, element], 60, tuple(ends), density=True)
            lines.append(
                np.column_stack([edges[1:] + edges[:-1], 2 * gaussian_filter1d(heights, 3)]) / 2
            )
            colours.append(_colour(chains, chain, element))
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
    axes.autoscale_view()
    axes.locator_params(axis="x", nbins=4)
    axes.spines["left"].set_visible(False)


def _traces(axes: Axes, chains: np.ndarray, diverged: np.ndarray) -> None:
    """Red lines mark the draws that diverged."""
    shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_TRACED))
    pairs = list(np.ndindex(len(chains), chains.shape[2]))
    lines = [np.column_stack([shown, chains[chain, shown, element]]) for chain, element in pairs]
    colours = [_colour(chains, *pair) for pair in pairs]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.5, alpha=0.7))
    axes.autoscale_view()
    axes.vlines(diverged, 0, 0.25, "red", transform=axes.get_xaxis_transform())
    axes.set_axis_off()


def predictive_figures(fit: Draws) -> dict[str, Figure]:
    figures, rng = {}, np.random.default_rng(0)
    for name, variable in fit.draws["posterior_predictive"].data_vars.items():
        observed = fit.draws["observed_data"][str(name)].to_numpy()
        present = ~np.isnan(observed)
        observed = observed[present]
        draws = variable.to_numpy().reshape(-1, len(present))[:, present]
        figure, ((spread, scatter, calibration),) = panels(1, 3, 3.1)

        levels = np.linspace(0.002, 0.998, 250)
        for draw in draws[:: max(len(draws) // 30, 1)]:
            spread.plot(np.quantile(draw, levels), levels, color=INK, alpha=0.15, linewidth=0.8)
        spread.plot(np.quantile(observed, levels), levels, color=ACCENT, label="observed")
        source = fit.problem.schema.columns[str(name)]
        spread.set(title="Data and replicates", xlabel=source, ylabel="share below")
        spread.legend()

        some = rng.permutation(len(observed))[:_MOST_POINTS]
        scatter.plot(
            draws[:, some].mean(0), observed[some], ".", color=INK, alpha=0.4, markersize=3
        )
        scatter.axline((observed.mean(),) * 2, slope=1, color=ACCENT, linewidth=1)
        scatter.set(title="Observed against predicted", xlabel="predicted", ylabel="observed")

        residuals = quantile_residuals(observed, draws, rng)
        pit = ndtr(residuals)
        calibration.hist(pit, np.linspace(0, 1, 21), density=True, color=INK, alpha=0.7)
        calibration.axhline(1, color=ACCENT, linewidth=1)
        covered = np.mean(np.abs(pit - 0.5) <= 0.475)
        calibration.set(title=f"95% intervals cover {covered:.1%}", xlabel="predictive quantile")
        if fit.problem.invalid_criteria():
            note = "Replicates that have seen the data can make a hump. Judge by held-out rows."
            figure.supxlabel(note, fontsize="small")
        figures[f"Predictive check of {source}"] = figure
        rows = fit.problem.observed[present]
        figures[f"Residuals of {source}"] = _residual_figure(fit.problem.schema, rows, residuals)
    return figures


def _residual_figure(schema: Schema, rows: pd.DataFrame, residuals: np.ndarray) -> Figure:
    tables = {}
    if schema.projection or schema.kinds.get("x") == "coordinate":
        label = f"distance ({schema.length_unit})"
        tables["space", label] = in_space(rows, residuals, np.random.default_rng(0))
    if schema.kinds.get("time") == "time":
        tables["time", f"lag ({schema.time_axis.unit})"] = in_time(rows, residuals)
    tables = {names: table for names, table in tables.items() if len(table)}
    figure, ((normal, *others),) = panels(1, 1 + len(tables), 2.8)
    levels = (np.arange(len(residuals)) + 0.5) / len(residuals)
    normal.plot(ndtri(levels), np.sort(residuals), ".", color=INK, markersize=3)
    normal.axline((0, 0), slope=1, color=ACCENT, linewidth=1)
    normal.set(title="Quantile residuals", xlabel="normal quantile", ylabel="residual")
    for axes, ((name, label), table) in zip(others, tables.items(), strict=True):
        chance = 2 / np.sqrt(table["pairs"])
        axes.fill_between(table["apart"], -chance, chance, color=ACCENT, alpha=0.2, linewidth=0)
        axes.plot(table["apart"], table["correlation"], "o-", color=INK, markersize=3)
        axes.set(title=f"Correlation left in {name}", xlabel=label, ylim=(-1, 1))
    if tables:
        note = "Correlation above the band is misfit. A field makes it negative even when right."
        figure.supxlabel(note, fontsize="small")
    return figure
