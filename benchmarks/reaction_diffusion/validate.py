from functools import partial
from typing import Any

import numpy as np

from benchmarks.calibration.replicates import Design
from benchmarks.measuring import coverage_of_truth, estimates, fit_figures
from benchmarks.surveys import birds, birds_at_other_seeds, forecast, recovery, timed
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


def forms() -> dict[str, Any]:
    """The thesis's form, on the finch forecast from 1982."""
    return forecast(
        reaction_diffusion, datasets.load("bbs_house_finch"), 1982, form="log_intensity"
    )[1]


PARTS = {part.__name__: part for part in (simulation, invasion, forms)}
PARTS["birds"] = partial(birds, reaction_diffusion)
PARTS["birds_seeds"] = partial(birds_at_other_seeds, reaction_diffusion)
CALIBRATION = Design(held=("drift_modes", "capacity_information"))
