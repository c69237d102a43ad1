from functools import partial
from typing import Any

import numpy as np

from benchmarks.calibration.replicates import Design
from benchmarks.measuring import RESULTS, as_rows, coverage_of_truth, estimates, fit_figures, rmse
from data_prep import datasets
from models import tree_rings
from models.core.workflow.spec import Simulation


def simulation() -> dict[str, Any]:
    """36 sites and 300 years, the first 200 without climate."""
    made, figures = tree_rings.simulate(1), {}
    for form in ("pooled", "thesis"):
        fit = tree_rings.fit(made.data, form=form, holdout="none", seed=1)
        table = fit.tables()["reconstruction"].merge(made.truth["log_climate"]).query("time <= 200")
        truth = np.exp(table["value"])
        figures[form] = (
            fit_figures(fit)
            | coverage_of_truth(fit, made.truth)
            | {
                "rmse": rmse(table["value"], np.log(table["median"])),
                "sd_of_truth": table["value"].std(),
                "coverage_50": truth.between(table["lower_50"], table["upper_50"]).mean(),
                "coverage_95": truth.between(table["lower"], table["upper"]).mean(),
            }
        )
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def _regression_ce(data: Any) -> float:
    """Of regional log precipitation on the mean chronology."""
    is_ring = data["chronology"].notna()
    rings = data[is_ring].groupby("time")["value"].mean()
    climate = np.log(data.loc[~is_ring, "value"]).groupby(data.loc[~is_ring, "time"]).mean()
    line = np.polyfit(rings.loc[1935:2000], climate.loc[1935:2000], 1)
    held = climate.loc[1895:1934]
    return 1 - rmse(held, np.polyval(line, rings.loc[1895:1934])) ** 2 / held.var(ddof=0)


def hudson() -> dict[str, Any]:
    """Calibrated on 1935-2000 and scored on 1895-1934."""
    figures: dict[str, Any] = {}
    for name, form, months in (
        ("pooled", "pooled", "5-7"),
        ("thesis", "thesis", "5-7"),
        ("thesis, annual", "thesis", "1-12"),
    ):
        data = datasets.load("hudson_tree_rings", months=months).query("time <= 2000")
        fit = tree_rings.fit(data, form=form, holdout="1895-1934", seed=1)
        skill = fit.tables()["held_out_skill"].set_index("scored")
        figures[name] = fit_figures(fit) | {
            "skill": as_rows(skill),
            "regression_ce": _regression_ce(data),
            "estimates": estimates(fit),
        }
        if name == "pooled":
            fit.report(RESULTS / "hudson.html")
            ce, coverage = skill.loc["region", ["ce", "coverage"]]
            figures["targets"] = {
                "converged": fit.check().converged,
                "CE 0.39": ce > 0.39,
                "coverage 85%": coverage >= 0.85,
            }
    return figures


PARTS = {part.__name__: part for part in (simulation, hudson)}


def _on_the_modelled_scale() -> Simulation:
    """The model draws log climate, which must not be logged again."""
    data = tree_rings.SPEC.example().data
    is_climate = data["chronology"].fillna("") == ""
    values = data["value"].mask(is_climate, np.log(data["value"][is_climate]))
    return Simulation(data.assign(value=values), {}, {"log": False})


CALIBRATION = Design(_on_the_modelled_scale, held=("anomaly_sd", "spread_units"))
HELD_OUT = partial(tree_rings.simulate, 0, sites=8, years=150, instrumental=120, stations=3)
SWEEP = [{"holdout": "none"}]
