from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks.calibration.replicates import Design
from benchmarks.measuring import (
    RESULTS,
    coverage_of_truth,
    estimates,
    fit_figures,
    in_budget,
    isolated,
    rmse,
    scores,
)
from data_prep import datasets
from models import cylindrical_field


def _simulation() -> dict[str, Any]:
    made = cylindrical_field.simulate(1)
    fit = cylindrical_field.fit(made.data, seed=1)
    agreement = np.mean(fit.tables()["segments"]["regime"] == made.truth["regime"])
    figures = {"bic": fit.problem.design["bic"].to_numpy(), "labels_right": agreement}
    return fit_figures(fit) | coverage_of_truth(fit, made.truth) | figures | estimates(fit)


def simulation() -> dict[str, Any]:
    figures = isolated(_simulation)
    return figures | {"targets": in_budget(figures, 3)}


def currents() -> dict[str, Any]:
    fit = cylindrical_field.fit(datasets.load("hf_radar_midatlantic"), seed=1)
    fit.report(RESULTS / "currents.html")
    figures = fit_figures(fit) | estimates(fit) | {"bic": fit.problem.design["bic"].to_numpy()}
    return figures | {"targets": {"converged": figures["converged"]}}


def held_out() -> dict[str, Any]:
    """A twentieth of the vectors, beside the nearest vector and the mean."""
    data = datasets.load("hf_radar_midatlantic")
    test = data.sample(frac=0.05, random_state=1)
    train, truth = data.drop(test.index), test[["u", "v"]].to_numpy()
    fit, vectors = cylindrical_field.fit(train, seed=1), train[["u", "v"]].to_numpy()
    nearest = KDTree(train[["lon", "lat"]]).query(test[["lon", "lat"]])[1]
    baselines = {
        "nearest": rmse(truth, vectors[nearest]),
        "mean": rmse(truth, vectors.mean(axis=0)),
    }
    return (
        fit_figures(fit)
        | scores(truth.ravel(), fit.predictive_draws(test).reshape(-1, truth.size))
        | baselines
    )


PARTS = {part.__name__: part for part in (simulation, currents, held_out)}
CALIBRATION = Design(unlabelled="regime", angles=("heading",), relearn=True)
