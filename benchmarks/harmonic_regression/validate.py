from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import (
    RESULTS,
    as_rows,
    coverage_of_truth,
    estimates,
    fit_figures,
    rmse,
    scores,
)
from data_prep import datasets
from models import harmonic_regression

_FORMULA = "~ nino34 + soi + amm"


def simulation() -> dict[str, Any]:
    made = harmonic_regression.simulate(1)
    fit = harmonic_regression.fit(made.data, seed=1, **made.options)
    quick = fit.check().converged and fit.run["sample_seconds"] < 20
    return fit_figures(fit) | coverage_of_truth(fit, made.truth) | {"targets": {"20 s": quick}}


def bale() -> dict[str, Any]:
    """1981-2014 for the table; then 2012-2014 forecast from the rest, given the indices."""
    data, indices = datasets.load("chirps_bale_ethiopia"), datasets.load("climate_indices")
    data = data[data["time"] < "2015"]  # where the AMM file ends
    figures: dict[str, Any] = {}
    for name, anomalies in (("seasonal", False), ("anomalies", True)):
        fit = harmonic_regression.fit(
            data, indices=indices, formula=_FORMULA, anomalies=anomalies, seed=1
        )
        effects = fit.tables()["effects"].set_index(["mode", "term"])[["mean", "sd", "p_positive"]]
        figures[name] = fit_figures(fit) | {
            "orders": str(fit.problem.design["orders"].values.tolist()),
            "shares": fit.problem.design["mode_share"].to_numpy(),
            "effects": as_rows(effects.round(3)),
            "errors": {k: v for k, v in estimates(fit).items() if k[:3] in ("ar[", "ma[")},
        }
    fit.report(RESULTS / "bale.html")
    past, future = data[data["time"] < "2012"], data[data["time"] >= "2012"]
    fit = harmonic_regression.fit(past, indices=indices, formula=_FORMULA, seed=1)
    usual = past.groupby([past["time"].dt.month, "lon", "lat"])["value"].mean()
    usual = usual.loc[list(zip(future["time"].dt.month, future["lon"], future["lat"], strict=True))]
    figures["forecast"] = fit_figures(fit) | scores(future["value"], fit.predictive_draws(future))
    targets = {"converged": all(f["converged"] for f in figures.values())}
    return figures | {"climatology": rmse(future["value"], usual), "targets": targets}


def seasons() -> dict[str, object]:
    """Bale's pixels from 2001 on, forecast from the years before: coverage in each month."""
    data, figures = datasets.load("chirps_bale_ethiopia"), {}
    past, future = data[data["time"] < "2001"], data[data["time"] >= "2001"]
    future = future.sample(12_000, random_state=1)
    for seasonal in (True, False):
        fit = harmonic_regression.fit(past, seasonal_variance=seasonal, draws=500, seed=1)
        made = fit.predict(future)
        inside = made["value"].between(made["lower"], made["upper"])
        figures[f"{seasonal=}"] = inside.groupby(made["time"].dt.month).mean().round(3).to_dict()
    return {**figures, "targets": {"Aprils cover 88%": figures["seasonal=True"][4] >= 0.88}}


def _trendless(kind: str, rng: np.random.Generator, steps: int) -> np.ndarray:
    lags = np.arange(steps)
    if kind == "random walk in noise":
        return rng.normal(size=steps) + rng.normal(0, 0.07, steps).cumsum()
    d = float(kind.removeprefix("d = "))  # of fractional noise
    covariances = np.append(1, np.cumprod((lags[1:] - 1 + d) / (lags[1:] - d)))
    return linalg.cholesky(linalg.toeplitz(covariances), lower=True) @ rng.normal(size=steps)


def _declared(kind: str, rise: float, series: int, **options: bool) -> dict[str, float]:
    """Fits to 300 months and forecasts of 60. Errors are AR(1), as each order compiles anew."""
    rng, time, rows = np.random.default_rng(1), np.arange(360), []
    for seed in range(series):
        values = _trendless(kind, rng, 360) + np.sin(np.pi * time / 6) + rise * time / 300
        table = pd.DataFrame({"time": time, "value": values})
        settings = {"seed": seed, "chains": 1, "draws": 300, "progress": False}
        fit = harmonic_regression.fit(table[:300], harmonics=1, ar=1, ma=0, **settings, **options)
        low, high = np.quantile(fit.samples("trend"), [0.025, 0.975])
        covered = scores(values[300:], fit.predictive_draws(table[300:]))["coverage"]
        rows.append({"declared": low * high > 0, "forecast coverage": covered})
    return pd.DataFrame(rows).mean().to_dict()


def false_trends(series: int = 40) -> dict[str, object]:
    """How often the trend's 95% interval excludes zero, without a trend and with one."""
    figures = {
        "long memory": _declared("d = 0.4", 0, series),
        "the same, rising by 3": _declared("d = 0.4", 3, series // 4),
        "random walk in noise": _declared("random walk in noise", 0, series // 2),
    }
    return {**figures, "targets": {"about 5%": figures["long memory"]["declared"] <= 0.1}}


PARTS = {part.__name__: part for part in (simulation, false_trends, bale, seasons)}
CALIBRATION = Design(relearn=True)
PARTS["wrong_likelihood"] = partial(
    calibration, "harmonic_regression", CALIBRATION._replace(doubled=True)
)
HELD_OUT = partial(harmonic_regression.simulate, 0)
SWEEP = [{"formula": "log(value) ~ 1"}, {"period": 6.5}]
