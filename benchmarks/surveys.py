"""Forecasts of bird counts, scored beside persistence and each route's mean."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import coverage_of_truth, fit_figures, scores
from data_prep import datasets
from models.core.workflow.spec import Simulation, find_spec

ROBIN = 7610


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
    fit = model.fit(past, **{"seed": 1} | options)
    routes = past.sort_values("time").groupby("site")["count"]
    last_three = routes.agg(lambda counts: counts.iloc[-3:].mean())
    levels = np.linspace(0, 1, 1002)[1:-1]
    history = {site: np.quantile(counts, levels, method="inverted_cdf") for site, counts in routes}
    draws = {
        "model": fit.predictive_draws(future),
        "persistence": np.random.default_rng(1).poisson(
            future["site"].map(routes.last()), (1000, len(future))
        ),
        "last three": np.random.default_rng(1).poisson(
            future["site"].map(last_three), (1000, len(future))
        ),
        "site mean": np.column_stack([history[site] for site in future["site"]]),
    }
    return fit, fit_figures(fit) | {
        name: scored(future["count"], values) for name, values in draws.items()
    }


def birds(model: Any, **options: Any) -> dict[str, Any]:
    """Three years ahead, against the better of a route's last count and its last three."""
    finch, dove = datasets.load("bbs_house_finch"), datasets.load("bbs_collared_dove")
    robin = datasets.load("bbs_house_finch", species=ROBIN, first=1990, last=2014)
    cases = {f"finch {year}": (finch, year) for year in (1982, 1985, 1991)}
    cases |= {"dove 2021": (dove, 2021), "robin 2011": (robin, 2011)}
    figures = {name: forecast(model, *case, **options)[1] for name, case in cases.items()}
    targets = {}
    for name, own in figures.items():
        rule = min(own["persistence"]["mspe"], own["last three"]["mspe"])
        targets[f"{name} converged"] = own["converged"]
        targets[f"{name} MSPE"] = own["model"]["mspe"] <= 1.03 * rule
        targets[f"{name} CRPS"] = own["model"]["crps"] <= 0.9 * own["persistence"]["crps"]
    return figures | {"targets": targets}


def birds_at_other_seeds(model: Any) -> dict[str, Any]:
    runs = {f"seed {seed}": birds(model, seed=seed) for seed in (2, 3)}
    targets = {
        f"{seed}: {aim}": met for seed, run in runs.items() for aim, met in run["targets"].items()
    }
    return runs | {"targets": targets}


def with_every_term(name: str) -> Simulation:
    """The model's smallest example, at the default options."""
    spec = find_spec(name)
    example = replace(spec.example(), options={})
    if not spec.prepare(example.data).site_link:
        raise ValueError("the example does not reach the crowded link")
    return example


def timed(figures: dict[str, Any], minutes: int) -> dict[str, Any]:
    met = figures["converged"] and figures["sample_seconds"] < 60 * minutes
    return figures | {"targets": {f"converged in {minutes} minutes": met}}


def recovery(model: Any, made: Any, **options: Any) -> tuple[Any, dict[str, Any]]:
    fit = model.fit(made.data, seed=1, **made.options | options)
    return fit, fit_figures(fit) | coverage_of_truth(fit, made.truth)
