from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measuring import RESULTS, as_rows, coverage_of_truth, fit_figures, rmse, scores
from data_prep import datasets
from data_prep.datasets import registry
from models import Fit, downscaler
from models.core.workflow.fitting import run_fit
from models.downscaler.scores import chapter_scores

_MESA = {**registry.find("mesa_nox").options["downscaler"], "cycles": False}  # as published
# Maximum likelihood, from the R package SpatioTemporal 1.1.9.1.
_PUBLISHED = {
    "gamma": 0.000898,
    "constant": [3.74027, -0.202129, 0.040218, 0.037436],
    "f1": [-0.742923, 0.017402],
    "f2": [-0.129257, 0.015547],
    "log range": [2.424545, 2.917597, 1.781657],
    "log sill": [-2.75222, -3.523174, -4.681249],
    "residual": [4.3836, -3.212604, -4.412101, 0.676651],
}


def simulation() -> dict[str, Any]:
    made = downscaler.simulate(1)
    fit = downscaler.fit(made.data, seed=1, **made.options)
    figures = (
        fit_figures(fit)
        | coverage_of_truth(fit, made.truth)
        | {"chosen": downscaler.SPEC.prepare(made.data).functions}
    )
    skill = as_rows(fit.tables()["scores_leaving_stations_out"].set_index("output"))
    return figures | {
        "scores": skill,
        "targets": {
            "converged in 3 minutes": figures["converged"] and figures["sample_seconds"] < 180
        },
    }


def known_basis() -> dict[str, Any]:
    """A basis learnt from the data keeps some of their noise. This fit is given the true one."""
    made = downscaler.simulate(1)
    problem = downscaler.SPEC.prepare(made.data, **made.options)
    problem.design["basis"][:, 1:] = made.truth["basis"][problem.design["time"].astype(int)]
    fit = run_fit(downscaler.SPEC, problem, downscaler.SPEC.sampling, 1, True)
    return fit_figures(fit) | coverage_of_truth(fit, made.truth)


def _as_published(fit: Fit) -> dict[str, np.ndarray]:
    """Uncentred. A basis function's sign is arbitrary; the published intercepts are negative."""
    problem, gamma, nugget = fit.problem, fit.samples("gamma"), 2 * np.log(fit.samples("noise_sd"))
    intercept = fit.samples("intercept") - gamma * problem.output_centre
    draws = {
        "gamma": gamma[:, None],
        "constant": np.column_stack([intercept, fit.samples("coefficient")]),
    }
    for k, (level, slope) in enumerate(fit.samples("basis_coefficient").T.reshape(2, 2, -1)):
        own = np.column_stack([level - slope * problem.basis_covariates[k].centres, slope])
        draws[f"f{k + 1}"] = -np.sign(own[:, 0].mean()) * own
    residual = [
        np.log(fit.samples("range")),
        2 * np.log(fit.samples("field_sd")),
        nugget[:, 0],
        nugget[:, 1] - nugget[:, 0],
    ]
    return draws | {
        "log range": np.log(fit.samples("basis_range")),
        "log sill": 2 * np.log(fit.samples("basis_sd")),
        "residual": np.column_stack(residual),
    }


def mesa() -> dict[str, Any]:
    fit = downscaler.fit(datasets.load("mesa_nox"), seed=1, **_MESA)
    fit.report(RESULTS / "mesa.html")
    intervals, inside = {}, 0
    for name, draws in _as_published(fit).items():
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        inside += np.sum((low <= _PUBLISHED[name]) & (_PUBLISHED[name] <= high))
        intervals[name] = str(np.column_stack([low, _PUBLISHED[name], high]).round(3).tolist())
    figures = fit_figures(fit) | {"inside": inside, "intervals": intervals}
    quick = figures["converged"] and figures["sample_seconds"] < 180
    return figures | {
        "targets": {"19 estimates inside": inside == 19, "converged in 3 minutes": quick}
    }


def folds() -> dict[str, Any]:
    """The published ten groups of stations. Basis and parameters are learnt again in each."""
    data, converged = datasets.load("mesa_nox"), []
    draws = np.empty((1000, len(data)))
    for fold, held in data.groupby("fold"):
        fit = downscaler.fit(data[data["fold"] != fold], seed=1, **_MESA)
        draws[:, held.index] = fit.predictive_draws(held)
        converged.append(fit.check().converged)
    figures = scores(data["value"], draws)
    return figures | {
        "converged": sum(converged),
        "targets": {"RMSE 0.325": figures["rmse"] <= 0.325 and all(converged)},
    }


def atlanta() -> dict[str, Any]:
    """Every fourth station is held out."""
    data = datasets.load("atlanta_pm25_cmaq")
    held = data[data["site"] % 4 == 0]
    fit = downscaler.fit(data.drop(held.index), formula="log(value) ~ 1", seed=1)
    draws = fit.predictive_draws(held)
    table = as_rows(chapter_scores(held.assign(corrected=draws.mean(axis=0))).set_index("output"))
    figures = fit_figures(fit) | {
        "basis": fit.problem.functions,
        "held_out": scores(held["value"], draws),
        "scores": table,
    }
    beats = figures["held_out"]["rmse"] < rmse(held["value"], held["output"])
    return figures | {"targets": {"corrected beats raw": beats and figures["converged"]}}


def forecast() -> dict[str, Any]:
    """The chapter's 48 hours ahead, from eight origins, with weather that the output misses."""
    made, rng, parts = downscaler.simulate(1, times=1488), np.random.default_rng(1), []
    weather = lfilter([0.06], [1, -0.98], rng.normal(size=1488))
    data = made.data.assign(value=made.data["value"] + weather[made.data["time"]]).dropna()
    for origin in range(1104, 1488, 48):
        past, ahead = data[data["time"] < origin], data[data["time"].between(origin, origin + 47)]
        fit = downscaler.fit(past, seed=1, progress=False, draws=100, chains=2)
        error = past.eval("error = value - output").assign(hour=past["time"] % 24)
        usual = error.groupby(["x", "hour"])["error"].mean()
        ahead = ahead.assign(hour=ahead["time"] % 24).join(usual, on=["x", "hour"])
        parts.append(fit.predict(ahead).assign(lead=ahead["time"] - origin + 1))
    table = pd.concat(parts)
    widths = (table["upper"] - table["lower"]).groupby(table["lead"]).mean()
    figures = {
        "rmse": rmse(table["value"], table["mean"]),
        "raw": rmse(table["value"], table["output"]),
        "bias_by_station_and_hour": rmse(table["value"], table["output"] + table["error"]),
        "coverage": table["value"].between(table["lower"], table["upper"]).mean(),
        "width_by_lead": widths[[1, 12, 48]].to_dict(),
    }
    return figures | {
        "targets": {
            "beats the bias by hour": figures["rmse"] < figures["bias_by_station_and_hour"],
            "coverage 88-98%": 0.88 <= figures["coverage"] <= 0.98,
            "intervals widen": widths[48] > widths[1],
        }
    }


PARTS = {part.__name__: part for part in (simulation, known_basis, mesa, folds, atlanta, forecast)}
SWEEP = [{"basis_covariance": "gaussian"}]
