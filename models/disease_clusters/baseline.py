"""No clusters: counts about what is expected, for which every usual rule then gives a risk."""

from functools import partial

from models.core.baselines.draws import Practice
from models.core.baselines.rules import mean_by
from models.disease_clusters.problem import ClusterProblem


def practice(problem: ClusterProblem) -> Practice:
    rules = {"the expected count": partial(mean_by, [])}
    if "time" in problem.table:
        rules["the expected count at that time's risk"] = partial(mean_by, ["time"])
    return Practice(dict(rules), lambda rows: problem.raw_expected(rows).to_numpy(), counts=True)
