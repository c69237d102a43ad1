"""The figures that every model's report has."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from data_prep.schema import Schema
from models.core.contract.draws import Draws
from models.core.reporting.figures import ACCENT, INK, WIDTH, panels
from models.core.results.residuals import in_space, in_time, quantile_residuals
from models.core.results.summaries import headline_names

_MOST_TRACES = 12
_MOST_POINTS = 3000


def sampler_figures(fit: Draws) -> dict[str, Figure]:
    import arviz as az
    import matplotlib.pyplot as plt

    posterior = fit.draws["posterior"].to_dataset()
    names = [name for name in headline_names(posterior) if posterior[name].std() > 0][:_MOST_TRACES]
    if posterior.sizes["draw"] < 10 or not names:
        return {}
    shown = xr.DataTree.from_dict(
        {"posterior": posterior[names], "sample_stats": fit.draws["sample_stats"].to_dataset()}
    )

    def sized(height: float) -> dict[str, object]:
        size = {"figsize": (WIDTH, height), "layout": "constrained"}
        return {"backend": "matplotlib", "figure_kwargs": size}

    with warnings.catch_warnings(action="ignore"):
        collections = {
            "Posterior and trace of each chain": az.plot_trace_dist(
                shown, **sized(1.15 * len(names))
            ),
        }
        if "energy" in shown["sample_stats"]:
            collections["Energy"] = az.plot_energy(shown, **sized(2.6))
    figures = {title: collection.viz["figure"].item() for title, collection in collections.items()}
    for figure in figures.values():
        plt.close(figure)
    return figures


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
    return figure
