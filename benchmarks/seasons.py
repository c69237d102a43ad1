"""The seasons that all sites share: a forecast of real monthly values, and their calibration."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import fit_figures, rmse, scores
from data_prep import datasets
from models.core.baselines import rules
from models.core.workflow.spec import Simulation, find_spec


def madrid_by_month(model: str) -> dict[str, object]:
    """Monthly means of log ozone to 2017, and the two years after."""
    daily = datasets.load("madrid_air_daily").dropna(subset="value")
    keys = ["lon", "lat", pd.Grouper(key="time", freq="MS")]
    data = daily.groupby(keys)["value"].mean().reset_index()
    data["month"] = data["time"].dt.month
    past, future = data[data["time"] < "2018"], data[data["time"] >= "2018"]
    known = past.assign(**{rules.RATE: past["value"], rules.WEIGHT: 1.0})
    rule = rmse(future["value"], rules.mean_by(["lon", "lat", "month"], known, future))
    figures = {}
    for name, seasons in (("default", True), ("no seasons", False)):
        fit = find_spec(model).fit(past, seasons=seasons, seed=1, progress=False)
        figures[name] = fit_figures(fit) | scores(future["value"], fit.predictive_draws(future))
    targets = {
        "converged": figures["default"]["converged"],
        "no worse than the same month": figures["default"]["rmse"] <= rule,
        "coverage 88-98%": 0.88 <= figures["default"]["coverage"] <= 0.98,
    }
    return figures | {"same month": rule, "targets": targets}


def _with_period(example: Callable[[], Simulation]) -> Simulation:
    made = example()
    return replace(made, options=made.options | {"period": 2.5})


def calibration_with_seasons(model: str, design: Design) -> dict[str, object]:
    """As the `design` has it, with a cycle short enough for its few steps."""
    example = partial(_with_period, design.example or find_spec(model).example)
    return calibration(model, design._replace(example=example))
