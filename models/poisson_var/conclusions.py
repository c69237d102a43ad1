"""What a fit says, in words."""

from models.core.reporting.wording import Wording, of_draws
from models.core.surveys.conclusions import next_step, survey_conclusions
from models.poisson_var.problem import PatternProblem


def conclusions(say: Wording[PatternProblem]) -> list[str]:
    kept = say.samples("persistence")
    return [
        f"The sites move together in {kept.shape[1]} patterns, of which the first is common to "
        f"all. It keeps a share of {of_draws(kept[:, 0])} from one step to the next.",
        next_step(say),
        *survey_conclusions(say),
    ]
