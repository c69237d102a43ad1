from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import stations
from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import (
    RESULTS,
    coverage_of_truth,
    fit_figures,
    in_budget,
    isolated,
)
from data_prep import datasets
from models import gstar

_CHAPTER = {"lasting": False, "power": 1.0, "longest_gap": 0}


def _changes(fit: Any) -> dict[str, Any]:
    level = fit.tables()["differences"].query("coefficient == 'level'")
    likely = level[level["p_change"] > 0.2].set_index("season")["p_change"].to_dict()
    return {
        "converged": fit.check().converged,
        "p_no_change": level["p_no_change"].iloc[0],
        "seasons": likely,
    }


def _simulation() -> dict[str, Any]:
    made = gstar.simulate(1)
    fit = gstar.fit(made.data, seed=1, **made.options)
    missing = 1 - len(made.data) / (27 * len(fit.problem.dates))
    return (
        fit_figures(fit) | coverage_of_truth(fit, made.truth) | _changes(fit) | {"missing": missing}
    )


def simulation() -> dict[str, Any]:
    figures = isolated(_simulation)
    found = {"finds 1999": "1999Q1" in figures["seasons"]}
    return figures | {"targets": in_budget(figures, 10) | found}


def _means(data: pd.DataFrame, errors: str) -> np.ndarray:
    fit = gstar.fit(data.drop(columns="group"), errors=errors, seed=1, progress=False, **_CHAPTER)
    names = ("intercept", "sine", "cosine", "lag", "rho", "type_effect")
    return np.concatenate([fit.samples(name).mean(axis=0).ravel() for name in names])


def outliers() -> dict[str, Any]:
    """The four southernmost stations read 1.6 times too high, on the log scale, for nine days."""
    data, rng = datasets.load("madrid_air_daily"), np.random.default_rng(1)
    south = data["lat"] <= np.unique(data["lat"])[3]
    days = (data["time"] - data["time"].min()).dt.days
    spoilt = [south & days.between(day, day + 8) for day in rng.integers(days.max() - 8, size=4)]
    figures = {}
    for errors in ("normal", "huber", "student"):
        clean = _means(data, errors)
        moved = (
            _means(data.assign(value=data["value"] * np.where(s, 1.6, 1)), errors) for s in spoilt
        )
        figures[errors] = [np.linalg.norm(means - clean) for means in moved]
    return figures | {
        "targets": {"robust fits move less": np.mean(figures["huber"]) < np.mean(figures["normal"])}
    }


def changes() -> dict[str, Any]:
    """From 2013, and again from 2017, the south gains normals whose mean is the data's sd."""
    data, rng = datasets.load("madrid_air_daily"), np.random.default_rng(1)
    sd, figures = data["value"].std(), {}
    shifts = (data["group"] == "south") * ((data["time"] >= "2013") * 1 + (data["time"] >= "2017"))
    for name, variance in (("none", None), ("planted", 0.5), ("planted, noisy", 1.6)):
        added = rng.normal(sd * shifts, np.sqrt(variance * sd * shifts)) if variance else 0.0
        fit = gstar.fit(data.assign(value=data["value"] + added), seed=1, **_CHAPTER)
        figures[name] = fit_figures(fit) | _changes(fit)
    fit.report(RESULTS / "madrid.html")
    found = {
        name: sorted(k for k, p in f["seasons"].items() if p > 0.5) for name, f in figures.items()
    }
    expected = {name: ["2013Q1", "2017Q1"] * (name != "none") for name in found}
    return figures | {"targets": {"finds what was planted": found == expected}}


_SMALL = partial(gstar.simulate, stations=8, years=1, closed=0.3)


def scattered_gaps() -> dict[str, Any]:
    """One simulation whole, and with days lost at random. Means are over the two groups."""
    figures = {}
    for lost in (0, 0.3):
        made = gstar.simulate(1, years=4, lost=lost)
        fit = gstar.fit(made.data, seed=1, progress=False, **made.options)
        means = {name: fit.samples(name).mean() for name in ("rho", "lag", "error_sd")}
        figures[f"{lost:.0%} lost"] = means | {
            "sd of rho": fit.samples("rho").std(axis=0).mean(),
            "converged": fit.check().converged,
        }
    close = abs(figures["30% lost"]["rho"] - 0.7) < 0.025
    return figures | {"targets": {"rho within 0.025": close}}


PARTS = {part.__name__: part for part in (simulation, outliers, changes, scattered_gaps)}
PARTS |= stations.parts("gstar", ny_ozone={}, noaa={}, madrid={})
CALIBRATION = Design(simulate=_SMALL)
PARTS["calibration_lasting"] = partial(
    calibration, "gstar", Design(simulate=partial(_SMALL, lasting_sd=0.2))
)
