"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Wording, of_draws
from models.cylindrical_field.problem import VectorProblem


def conclusions(say: Wording[VectorProblem]) -> list[str]:
    regimes, said = say.tables()["segments"]["regime"], []
    for k, label in enumerate(say.labels("heading")):
        shape, scale = (say.samples(name)[:, k] for name in ("shape", "scale"))
        median_speed = scale * np.log(2) ** (1 / shape)
        heading = of_draws(say.samples("heading")[:, k], "°")
        said.append(
            f"Regime {label} covers {np.mean(regimes == k + 1):.0%} of the sites. It heads "
            f"{heading} clockwise from north, at a median speed of {of_draws(median_speed)}."
        )
    return said
