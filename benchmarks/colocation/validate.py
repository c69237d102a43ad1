from typing import Any

import numpy as np

from benchmarks.measuring import coverage_of_truth, estimates, fit_figures, isolated, scores
from data_prep import datasets
from models import colocation


def _simulation() -> dict[str, Any]:
    made = colocation.simulate(1)
    fit = colocation.fit(made.data, seed=1)
    table = fit.tables()["smoothing"].set_index(["site", "smoothing"])["p_least_mismatch"]
    chances = {site: table[site, length] for site, length in made.truth["least_mismatch"].items()}
    return fit_figures(fit) | coverage_of_truth(fit, made.truth) | {"p_of_true_length": chances}


def simulation() -> dict[str, Any]:
    figures = isolated(_simulation)
    quick = figures["converged"] and figures["sample_seconds"] < 180 and figures["peak_gb"] < 2
    return figures | {"targets": {"3 minutes and 2 GB": quick}}


def sentinel() -> dict[str, Any]:
    """Every fourth overpass is held out. The baselines add normal errors to the ground value."""
    data, rng = datasets.load("sentinel2_radcalnet"), np.random.default_rng(1)
    test, train = data[data["overpass"] % 4 == 0], data[data["overpass"] % 4 > 0]
    fit, gaps = (
        colocation.fit(train, seed=1),
        (train["satellite"] - train["ground"]).groupby(train["site"]),
    )
    normal = rng.standard_normal((1000, len(test)))
    mean, sd = (test["site"].map(v).to_numpy() for v in (gaps.mean(), gaps.std()))
    draws = {
        "model": fit.predictive_draws(test),
        "stated": test["ground"].to_numpy() + test["ground_sd"].to_numpy() * normal,
        "band's mean and sd": test["ground"].to_numpy() + mean + sd * normal,
    }
    figures = fit_figures(fit) | {
        name: scores(1e3 * test["satellite"], 1e3 * d) for name, d in draws.items()
    }
    return figures | estimates(fit) | {"targets": {"converged": figures["converged"]}}


PARTS = {part.__name__: part for part in (simulation, sentinel)}
SWEEP = [{"zones": ""}]
