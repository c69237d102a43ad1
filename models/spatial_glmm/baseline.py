"""Successes are so many per trial, as counts are so many per unit of exposure."""

from models.core.baselines.draws import Practice
from models.spatial_glmm.problem import MixedProblem, trials_of


def practice(problem: MixedProblem) -> Practice:
    return Practice(exposure=trials_of) if "trials" in problem.table else Practice()
