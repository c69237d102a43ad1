"""Forecasts of bird counts, scored beside persistence and each route's mean."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import fit_figures, scores

HORIZON = 3


def _scored(observed: pd.Series, draws: np.ndarray) -> dict[str, float]:
    figures = scores(observed, draws)
    correlation = np.corrcoef(observed, draws.mean(axis=0))[0, 1]
    return {"mspe": figures.pop("rmse") ** 2, "correlation": correlation} | figures


def forecast(
    model: Any, data: pd.DataFrame, origin: int, **options: Any
) -> tuple[Any, dict[str, Any]]:
    """The next three years on routes run before. The baselines draw from a route's own past."""
    past = data[data["time"] <= origin]
    future = data[
        data["time"].between(origin + 1, origin + HORIZON) & data["site"].isin(past["site"])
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
        name: _scored(future["count"], values) for name, values in draws.items()
    }
