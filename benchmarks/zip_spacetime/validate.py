from functools import partial
from typing import Any

import numpy as np

from benchmarks.calibration.replicates import Design, covered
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
from models import zip_spacetime
from models.core.workflow.spec import Simulation


def simulation() -> dict[str, Any]:
    made = zip_spacetime.simulate(1)
    fit = zip_spacetime.fit(made.data, seed=1)
    figures, surfaces = (
        fit_figures(fit) | coverage_of_truth(fit, made.truth),
        fit.tables()["surfaces"],
    )
    for quantity in ("mean", "trend"):
        rows = surfaces.query("quantity == @quantity").sort_values(["component", "y", "x"])
        truth = made.truth["surfaces"][quantity].to_numpy().T.ravel()
        covered = (rows["lower"] <= truth) & (truth <= rows["upper"])
        figures[quantity] = {"rmse": rmse(truth, rows["mean"]), "coverage": covered.mean()}
    return figures | {"targets": {"converged": figures["converged"]}}


def _busy_years(seed: int, **options: bool) -> Simulation:
    made = zip_spacetime.simulate(seed, columns=4, rows=4, times=24, year_sd=0.5)
    truth = {"trend": made.truth["trend"][:2]}
    return Simulation(made.data.drop(columns="index"), truth, {"knots": 4, **options})


def trend_coverage(maps: int = 200) -> dict[str, object]:
    """Of the two kinds' trends, where a year is busy or quiet in all cells at once."""
    figures = {}
    for year_effects in (True, False):
        design = Design(simulate=partial(_busy_years, year_effects=year_effects))
        rows = covered("zip_spacetime", design, range(maps))
        figures[f"{year_effects=}"] = np.mean([row["trend"] for row in rows])
    return {**figures, "targets": {"covers 90% or more": figures["year_effects=True"] >= 0.9}}


def _tornadoes() -> dict[str, Any]:
    data = datasets.load("tornadoes")
    fit = zip_spacetime.fit(data, seed=1)
    fit.save(RESULTS / "tornadoes" / "fit.nc", overwrite=True)
    fit.report(RESULTS / "tornadoes" / "report.html")
    return fit_figures(fit) | {
        "zeros": (data[["count1", "count2"]] == 0).mean().to_dict(),
        "quadrature_errors": fit.posterior.quadrature_errors(fit),
        "estimates": estimates(fit),
    }


def tornadoes() -> dict[str, Any]:
    figures = isolated(_tornadoes)
    targets = {
        "converged in 30 minutes": figures["converged"] and figures["sample_seconds"] < 1800,
        "4 GB": figures["peak_gb"] < 4,
    }
    return figures | {"targets": targets}


def held_out() -> dict[str, Any]:
    """Five years forecast from the tornado fit. The baseline resamples each cell's own years."""
    from models import load

    later = datasets.load("tornadoes", first=2002, last=2006)
    draws, figures = load(RESULTS / "tornadoes").predictive_draws(later), {}
    years = np.random.default_rng(1).integers(49, size=(1000, 5))
    for k, name in enumerate(("count1", "count2")):
        history = datasets.load("tornadoes")[name].to_numpy().reshape(49, -1)
        figures[name] = scores(later[name], draws[..., k])
        figures[f"{name} baseline"] = scores(later[name], history[years].reshape(1000, -1))
    return figures


def _nine_cells() -> Simulation:
    return Simulation(zip_spacetime.simulate(0, columns=3, rows=3, times=6).data, {}, {"knots": 4})


CALIBRATION = Design(_nine_cells)
PARTS = {part.__name__: part for part in (simulation, trend_coverage, tornadoes, held_out)}
