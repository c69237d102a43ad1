from functools import partial
from typing import Any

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


PARTS = {part.__name__: part for part in (simulation, bale)}
CALIBRATION = Design(relearn=True)
PARTS["wrong_likelihood"] = partial(
    calibration, "harmonic_regression", CALIBRATION._replace(doubled=True)
)
HELD_OUT = partial(harmonic_regression.simulate, 0)
