"""Forecasts of bird counts, scored beside persistence and each route's mean."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import coverage_of_truth, fit_figures, scores
from data_prep import datasets


def scored(observed: pd.Series, draws: np.ndarray) -> dict[str, float]:
    figures = scores(observed, draws)
    correlation = np.corrcoef(observed, draws.mean(axis=0))[0, 1]
    return {"mspe": figures.pop("rmse") ** 2, "correlation": correlation} | figures


def forecast(
    model: Any, data: pd.DataFrame, origin: int, horizon: int = 3, **options: Any
) -> tuple[Any, dict[str, Any]]:
    """The next years on routes run before. The baselines draw from a route's own past."""
    past = data[data["time"] <= origin]
    future = data[
        data["time"].between(origin + 1, origin + horizon) & data["site"].isin(past["site"])
    ]
    fit, routes = (
        model.fit(past, seed=1, **options),
        past.sort_values("time").groupby("site")["count"],
    )
    levels = np.linspace(0, 1, 1002)[1:-1]
    history = {site: np.quantile(counts, levels, method="inverted_cdf") for site, counts in routes}
    draws = {
        "model": fit.predictive_draws(future),
        "persistence": np.random.default_rng(1).poisson(
            future["site"].map(routes.last()), (1000, len(future))
        ),
        "site mean": np.column_stack([history[site] for site in future["site"]]),
    }
    return fit, fit_figures(fit) | {
        name: scored(future["count"], values) for name, values in draws.items()
    }


def birds(model: Any, **options: Any) -> dict[str, Any]:
    """The same forecasts as reaction_diffusion's."""
    finch, dove = datasets.load("bbs_house_finch"), datasets.load("bbs_collared_dove")
    cases = {"finch 1982": (finch, 1982), "finch 1991": (finch, 1991), "dove 2021": (dove, 2021)}
    figures = {name: forecast(model, *case, **options)[1] for name, case in cases.items()}
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def timed(figures: dict[str, Any], minutes: int) -> dict[str, Any]:
    met = figures["converged"] and figures["sample_seconds"] < 60 * minutes
    return figures | {"targets": {f"converged in {minutes} minutes": met}}


def recovery(model: Any, made: Any, **options: Any) -> tuple[Any, dict[str, Any]]:
    fit = model.fit(made.data, seed=1, **made.options | options)
    return fit, fit_figures(fit) | coverage_of_truth(fit, made.truth)
