from typing import Any

import numpy as np

from benchmarks.measuring import RESULTS, coverage_of_truth, estimates, fit_figures
from benchmarks.surveys import forecast, recovery, timed
from data_prep import datasets
from models import reaction_diffusion
from models.reaction_diffusion.simulate import invasion as simulate_invasion

# The better of its tables 6.3 and 6.4
_THESIS_RMSE = [1.249, 1.287, 1.210, 1.242, 1.124, 1.167, 1.194, 1.275, 1.225, 1.165]


def _parameters(fit: Any) -> dict[str, str]:
    return {name: text for name, text in estimates(fit).items() if "mean_log_rate" not in name}


def simulation() -> dict[str, Any]:
    made, figures = reaction_diffusion.simulate(1), {}
    for name, rank in (("full", None), ("reduced", 50)):
        fit = reaction_diffusion.fit(made.data, rank=rank, seed=1, **made.options)
        states, truth = fit.samples("state_raw"), made.truth["log_rate"]
        low, high = np.quantile(states, [0.025, 0.975], axis=0)
        figures[name] = (
            fit_figures(fit)
            | coverage_of_truth(fit, made.truth)
            | {
                "estimates": _parameters(fit),
                "rmse_by_step": np.sqrt(np.mean((states.mean(axis=0) - truth) ** 2, axis=1)),
                "state_coverage": np.mean((low <= truth) & (truth <= high)),
            }
        )
    quick = all(f["converged"] and f["sample_seconds"] < 120 for f in figures.values())
    beats = np.all(figures["full"]["rmse_by_step"] < _THESIS_RMSE)
    return figures | {
        "targets": {"converged in 2 minutes": quick, "beats tables 6.3 and 6.4": beats}
    }


def invasion() -> dict[str, Any]:
    """225 cells, 10 years and 600 routes a year, at default settings."""
    return timed(recovery(reaction_diffusion, simulate_invasion(1))[1], 10)


def finch() -> dict[str, Any]:
    """Mean counts rise until 1986, and are nearly level after it."""
    data, figures = datasets.load("bbs_house_finch"), {}
    for origin in (1982, 1985, 1991):
        fit, figures[str(origin)] = forecast(reaction_diffusion, data, origin)
    fit.report(RESULTS / "finch.html")
    spreading = figures["1982"]
    targets = {
        "converged": all(f["converged"] for f in figures.values()),
        "beats both in the spread": spreading["model"]["mspe"]
        < min(spreading[k]["mspe"] for k in ("persistence", "site mean")),
    }
    return figures | {"estimates": _parameters(fit), "targets": targets}


def forms() -> dict[str, Any]:
    """The thesis's form, on the finch forecast from 1982."""
    return forecast(
        reaction_diffusion, datasets.load("bbs_house_finch"), 1982, form="log_intensity"
    )[1]


def dove() -> dict[str, Any]:
    figures = forecast(reaction_diffusion, datasets.load("bbs_collared_dove"), 2021)[1]
    return figures | {"targets": {"converged": figures["converged"]}}


PARTS = {part.__name__: part for part in (simulation, invasion, finch, forms, dove)}
