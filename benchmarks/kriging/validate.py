from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import softmax

from benchmarks import seasons, stations
from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import (
    RESULTS,
    coverage_of_truth,
    estimates,
    fit_figures,
    isolated,
    rmse,
    scores,
)
from data_prep import datasets
from models import kriging
from models.advection_diffusion.simulate import network
from models.core.workflow.spec import Simulation
from models.kriging.posterior import Posterior


def simulation() -> dict[str, Any]:
    """The thesis's 100 of 400 sites; the other 300 are predicted."""
    figures = {}
    for name, made, fitted in (
        ("space", kriging.simulate(1, sites=400), slice(100)),
        (
            "space and time",
            kriging.simulate(1, sites=40, times=50),
            slice(None, None, 3),
        ),
    ):
        fit = kriging.fit(made.data[fitted], seed=1)
        rest = made.data.drop(made.data.index[fitted])
        figures[name] = fit_figures(fit) | coverage_of_truth(fit, made.truth)
        figures[name]["field"] = scores(
            made.truth["field"][rest.index], fit.predictive_draws(rest, noise=False)
        )
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def meuse() -> dict[str, Any]:
    """Leave-one-out means, with draws weighted so that the parameters too forget the sample."""
    fit = kriging.fit(datasets.load("meuse"), formula="log(zinc) ~ sqrt(dist)", seed=1)
    fit.report(RESULTS / "meuse.html")
    observed, results = (
        fit.problem.modelled,
        fit.map_draws(lambda d, _: fit.posterior.leave_one_out(d)),
    )
    means, variances = (np.array([result[k] for result in results]) for k in (0, 1))
    weights = softmax(((observed - means) ** 2 / variances + np.log(variances)) / 2, axis=0)
    error = rmse(observed, np.sum(weights * means, axis=0))
    design = np.column_stack([np.ones(len(observed)), fit.problem.columns])
    hat = design @ np.linalg.pinv(design)
    figures = {
        "rmse": error,
        "regression_rmse": rmse((observed - hat @ observed) / (1 - np.diag(hat)), 0),
    }
    return (
        fit_figures(fit)
        | figures
        | {
            "estimates": estimates(fit),
            "targets": {"RMSE 0.385": error <= 0.385 and fit.check().converged},
        }
    )


def _spectral_field(size: int) -> pd.DataFrame:
    """The simulation's exponential field at `size` sites, by circulant embedding."""
    rng, lags = (
        np.random.default_rng(1),
        20 / 512 * np.minimum(np.arange(4096), 4096 - np.arange(4096)),
    )
    spectrum = np.fft.rfft2(np.exp(-np.hypot(*np.meshgrid(lags, lags, sparse=True)) / 4)).real.clip(
        0
    )
    field = np.fft.irfft2(np.sqrt(spectrum) * np.fft.rfft2(rng.normal(size=(4096, 4096))))
    at = np.divmod(rng.choice(512**2, size, replace=False), 512)
    return pd.DataFrame({"x": lags[at[0]], "y": lags[at[1]], "value": rng.normal(field[at], 0.3)})


def _large() -> dict[str, Any]:
    data = _spectral_field(21_000)
    fit = kriging.fit(data[:20_000], seed=1)
    truth = {"field_sd": 1.0, "noise_sd": 0.3, "range": 4.0, "level": 0.0}
    held_out = scores(data["value"][20_000:], fit.predictive_draws(data[20_000:]))
    return (
        fit_figures(fit)
        | coverage_of_truth(fit, truth)
        | {"held_out": held_out, "estimates": estimates(fit)}
    )


def large() -> dict[str, Any]:
    figures = isolated(_large)
    quick = figures["converged"] and figures["sample_seconds"] < 900
    return figures | {"targets": {"converged in 15 minutes": quick, "4 GB": figures["peak_gb"] < 4}}


def approximation() -> dict[str, Any]:
    """Vecchia's draws on 2,000 sites, reweighted to the exact likelihood."""
    data = _spectral_field(2000)
    fit, exact = (
        kriging.fit(data, seed=1),
        Posterior(kriging.SPEC.prepare(data, likelihood="exact")),
    )
    names = ["level", "field_sd", "noise_sd", "range"]

    def compare(draw: Any, _: Any) -> Any:
        ours, theirs = fit.posterior.leave_one_out(draw), exact.leave_one_out(draw)
        gap = rmse((ours.mean - theirs.mean) / np.sqrt(theirs.variance), 0)
        return [
            theirs.joint_log_likelihood - ours.joint_log_likelihood,
            gap,
            *(draw[n] for n in names),
        ]

    errors, gaps, *draws = np.transpose(fit.map_draws(compare, 120))
    shifts = (draws @ softmax(errors) - np.mean(draws, axis=1)) / np.std(draws, axis=1)
    return {
        "log_likelihood_error": {"mean": errors.mean(), "sd": errors.std()},
        "shift_in_posterior_sd": dict(zip(names, shifts, strict=True)),
        "leave_one_out_gap_in_sd": gaps.mean(),
    }


def wells() -> dict[str, Any]:
    """250 wells, visited monthly for two years at their own days and hours. A tenth is held out."""
    rng, count = np.random.default_rng(1), 250 * 24
    data = pd.DataFrame(np.tile(rng.uniform(0, 100, (250, 2)), (24, 1)), columns=["x", "y"])
    days = 30.0 * np.repeat(np.arange(24), 250) + rng.uniform(0, 28, count)
    data["time"] = pd.Timestamp("2020") + pd.to_timedelta(days, "D").round("h")
    places = data[["x", "y"]]
    full = np.exp(-cdist(places, places) / 10 - np.abs(days[:, None] - days) / 180)
    full += 0.2**2 * np.eye(count)
    data["value"], held = np.linalg.cholesky(full) @ rng.normal(size=count), rng.random(count) < 0.1
    best = full[held][:, ~held] @ np.linalg.solve(full[~held][:, ~held], data["value"][~held])
    fit, truth = kriging.fit(data[~held], seed=1), rmse(data["value"][held], best)
    figures = fit_figures(fit) | scores(data["value"][held], fit.predictive_draws(data[held]))
    close = figures["converged"] and figures["rmse"] < 1.1 * truth
    figures |= {
        "rmse_of_true_covariance": truth,
        "estimates": estimates(fit),
        "units": fit.problem.units(),
    }
    return figures | {"targets": {"within 10% of the true covariance": close}}


def swing() -> dict[str, Any]:
    """A year of daily maxima at every fifth station, all lost for three days in twelve."""
    data = datasets.load("noaa_daily_1990")
    data = data[data["site"].isin(np.unique(data["site"])[::5])]
    is_lost = data["time"].dt.day_of_year % 12 >= 9
    lost, figures = data[is_lost], {}
    for name, choice in (("default", None), ("no swing", False)):
        fit = kriging.fit(data[~is_lost], swing=choice, seed=1, progress=False)
        figures[name] = fit_figures(fit) | scores(lost["value"], fit.predictive_draws(lost))
    by_site = data["value"].mask(is_lost).groupby(data["site"])
    between = by_site.transform(lambda own: own.interpolate(limit_direction="both"))
    rule, ours = rmse(lost["value"], between[is_lost]), figures["default"]
    targets = {"converged": ours["converged"], "no worse than interpolation": ours["rmse"] <= rule}
    return figures | {"interpolation in time": rule, "targets": targets}


def _few_stations(**options: bool) -> Simulation:
    return Simulation(network(0, stations=8, steps=8).data, {}, options)


PARTS = {part.__name__: part for part in (simulation, meuse, large, approximation, wells, swing)}
PARTS |= stations.parts("kriging", ny_ozone={"formula": stations.WEATHER}, noaa={}, madrid={})
PARTS["seasons"] = partial(seasons.madrid_by_month, "kriging")
PARTS["calibration_seasons"] = partial(
    seasons.calibration_with_seasons, "kriging", Design(_few_stations)
)
PARTS["calibration_swing"] = partial(
    calibration, "kriging", Design(partial(_few_stations, swing=True))
)
