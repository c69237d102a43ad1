"""What a fit says, in words."""

from models.core.reporting.wording import Wording
from models.core.surveys.conclusions import next_step, survey_conclusions
from models.separable_counts.problem import SeparableProblem


def conclusions(say: Wording[SeparableProblem]) -> list[str]:
    return [
        f"Counts are correlated over a range of {say.quantity('range')}, and for "
        f"{say.duration(say.samples('duration'))}.",
        next_step(say),
        *survey_conclusions(say),
    ]
