"""What a fit says, in words."""

import numpy as np

from models.core.counts.conclusions import species_conclusions
from models.core.reporting.wording import Wording, of_draws


def conclusions(say: Wording) -> list[str]:
    said = species_conclusions(say)
    if say.has("shared_level"):
        rate = of_draws(np.exp(say.samples("shared_level")))
        said.append(f"The count that the species share has a rate of {rate} per unit of exposure.")
    return said
