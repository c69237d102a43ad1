from functools import partial
from typing import Any

from benchmarks import surveys
from benchmarks.calibration.replicates import Design
from models import poisson_var
from models.reaction_diffusion.simulate import invasion as simulate_invasion


def simulation() -> dict[str, Any]:
    return surveys.timed(surveys.recovery(poisson_var, poisson_var.simulate(1))[1], 2)


def invasion() -> dict[str, Any]:
    """10 years and 600 routes a year."""
    return surveys.timed(surveys.recovery(poisson_var, simulate_invasion(1))[1], 10)


PARTS = {part.__name__: part for part in (simulation, invasion)}
PARTS["birds"] = partial(surveys.birds, poisson_var)
PARTS["birds_seeds"] = partial(surveys.birds_at_other_seeds, poisson_var)
CALIBRATION = Design(
    partial(surveys.with_every_term, "poisson_var"), held=("centre", "drift_modes")
)
