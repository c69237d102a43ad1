"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Effect, Wording
from models.core.surveys.conclusions import survey_conclusions
from models.reaction_diffusion.problem import SpreadProblem


def conclusions(say: Wording[SpreadProblem]) -> list[str]:
    said = []
    if say.has("growth_rate"):
        doubling = say.duration(np.log(2) / say.samples("growth_rate"))
        said += [
            f"A sparse population grows at {say.quantity('growth_rate')}, so it doubles in "
            f"{doubling}.",
            f"It levels off at a count of {say.number('capacity')} for each unit of exposure.",
            f"Growth and diffusion together move its front at {say.quantity('front_speed')}.",
        ]
    said.append(f"Its diffusion is {say.quantity('diffusion')}.")
    said += say.coefficients(Effect("the diffusion", multiplies=True))
    return said + survey_conclusions(say)
