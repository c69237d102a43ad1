from functools import partial
from typing import Any

import numpy as np

from benchmarks import seasons, surveys
from benchmarks.calibration.replicates import Design
from models import reaction_diffusion, separable_counts
from models.reaction_diffusion.simulate import invasion as simulate_invasion


def simulation() -> dict[str, Any]:
    return surveys.timed(surveys.recovery(separable_counts, separable_counts.simulate(1))[1], 2)


def thesis() -> dict[str, Any]:
    """The reaction-diffusion simulation, as in the thesis's table 6.4."""
    made = reaction_diffusion.simulate(1)
    made.options.clear()
    fit, figures = surveys.recovery(separable_counts, made, family="poisson", site_effects=False)
    errors = fit.samples("state_raw").mean(axis=0) - made.truth["log_rate"]
    return surveys.timed(figures | {"rmse_by_step": np.sqrt(np.mean(errors**2, axis=1))}, 2)


def invasion() -> dict[str, Any]:
    """225 cells, 10 years and 600 routes a year."""
    return surveys.timed(surveys.recovery(separable_counts, simulate_invasion(1))[1], 10)


PARTS = {part.__name__: part for part in (simulation, thesis, invasion)}
PARTS["birds"] = partial(surveys.birds, separable_counts)
PARTS["birds_seeds"] = partial(surveys.birds_at_other_seeds, separable_counts)
CALIBRATION = Design(partial(surveys.with_every_term, "separable_counts"), held=("drift_modes",))
PARTS["calibration_seasons"] = partial(
    seasons.calibration_with_seasons, "separable_counts", CALIBRATION
)
