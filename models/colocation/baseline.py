"""The station's value, plus the satellite's usual bias there."""

from functools import partial

from models.colocation.problem import PairProblem
from models.core.baselines.draws import Practice
from models.core.baselines.rules import column, correcting, mean_by


def practice(problem: PairProblem) -> Practice:
    rule = partial(correcting, partial(column, "ground"), partial(mean_by, ["site"]))
    return Practice({"the ground value plus the site's mean difference": rule})
