"""Simulated networks of stations: calibration with their levels, and a known wind on a map."""

from functools import partial

from benchmarks import seasons
from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import coverage_of_truth, estimates, fit_figures, scores
from models import advection_diffusion
from models.advection_diffusion.simulate import network
from models.core.workflow.spec import Simulation


def _few_stations() -> Simulation:
    return Simulation(network(0, stations=8, steps=8).data, {}, {"nodes": 12})


def wind() -> dict[str, object]:
    """The last three steps are forecast with the wind that blew, and with its opposite."""
    made = network(1, flow_factor=0.5)
    is_late = made.data["time"] > made.data["time"].max() - 3
    fit = advection_diffusion.fit(made.data[~is_late], seed=1, progress=False, **made.options)
    late, recovery = made.data[is_late], coverage_of_truth(fit, made.truth)
    right = scores(late["value"], fit.predictive_draws(late))
    wrong = scores(late["value"], fit.predictive_draws(late.assign(u=-late["u"], v=-late["v"])))
    targets = {
        "converged": fit.check().converged,
        "covers the factor": "flow_factor" not in recovery["missed"],
        "the wind to come helps": right["crps"] < wrong["crps"],
    }
    figures = {"estimates": estimates(fit), "forecast": right, "with the opposite wind": wrong}
    return fit_figures(fit) | recovery | figures | {"targets": targets}


PARTS = {
    "wind": wind,
    "seasons": partial(seasons.madrid_by_month, "advection_diffusion"),
    "calibration_lasting": partial(calibration, "advection_diffusion", Design(_few_stations)),
}
