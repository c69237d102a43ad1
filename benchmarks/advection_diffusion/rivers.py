"""Validation of the routed form: a simulated tracer test, and dye in Antietam Creek."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.calibration.replicates import Design, covered
from benchmarks.calibration.run import calibration
from benchmarks.measuring import estimates, fit_figures, rmse, scores
from data_prep import datasets
from models import advection_diffusion
from models.advection_diffusion.river.simulate import tracer_test
from models.core.workflow.spec import Simulation

_KM_PER_HOUR = 1 / 3.6  # in m/s


def _tracer(seed: int) -> Simulation:
    made = tracer_test(seed)
    return Simulation(made.data, {k: made.truth[k] for k in ("velocity", "diffusion")})


def tracer(replicates: int = 30) -> dict[str, object]:
    fit = advection_diffusion.fit(tracer_test(1).data, seed=1)
    rows = pd.DataFrame(covered("advection_diffusion", Design(simulate=_tracer), range(replicates)))
    shares = rows[["velocity", "diffusion"]].mean()
    targets = {"converged": fit.check().converged, "covers 85% or more": shares.min() >= 0.85}
    return fit_figures(fit) | estimates(fit) | {"covered": shares.to_dict(), "targets": targets}


def dye(seed: int = 1) -> dict[str, object]:
    fit = advection_diffusion.fit(datasets.load("antietam_dye", baseline=False), seed=seed)
    speed = np.quantile(fit.samples("velocity") * _KM_PER_HOUR, [0.025, 0.5, 0.975])
    targets = {"converged": fit.check().converged, "near 0.39 m/s": abs(speed[1] / 0.39 - 1) < 0.05}
    return fit_figures(fit) | {"m_per_s": speed, "targets": targets}


def dye_seeds() -> dict[str, object]:
    runs = {f"seed {seed}": dye(seed) for seed in (2, 3)}
    return runs | {"targets": {f"{seed} converged": run["converged"] for seed, run in runs.items()}}


def downstream(data: pd.DataFrame | None = None, seed: int = 1) -> dict[str, object]:
    """The last station from the others, beside the curve above it delayed at the peaks' speed."""
    data = datasets.load("antietam_dye", baseline=False) if data is None else data
    is_last = data["x"] == data["x"].max()
    above, last = data[~is_last], data[is_last]
    fit = advection_diffusion.fit(above, seed=seed)
    peaks = above.loc[above.groupby("x")["value"].idxmax()]
    nearest = above[above["x"] == above["x"].max()].sort_values("time")
    delay = (last["x"].max() - above["x"].max()) * np.ptp(peaks["time"]) / np.ptp(peaks["x"])
    delayed = np.interp(last["time"] - delay, nearest["time"], nearest["value"])
    figures = scores(last["value"], fit.predictive_draws(last))
    figures["delayed"] = rmse(last["value"], delayed)
    targets = {"converged": fit.check().converged, "beats it": figures["rmse"] < figures["delayed"]}
    return fit_figures(fit) | figures | {"targets": targets}


PARTS = {part.__name__: part for part in (tracer, dye, dye_seeds, downstream)}
PARTS["calibration_river"] = partial(
    calibration, "advection_diffusion", Design(partial(tracer_test, 0))
)
