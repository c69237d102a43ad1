"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Wording, listed, with_interval
from models.disease_clusters.effects import group_sds
from models.disease_clusters.problem import ClusterProblem

_MOST_CLUSTERS = 4


def conclusions(say: Wording[ClusterProblem]) -> list[str]:
    tables = say.tables()
    clusters = tables["clusters"]
    passing = clusters[clusters["passes"].astype(bool)]
    said = [
        f"The cluster about {row.centre} has {row.size} area{'s' * (row.size != 1)}, with "
        f"{row.observed:,.0f} cases where {row.expected:,.1f} were expected. Its scan p-value is "
        f"{row.scan_p_value:.3g}."
        for row in passing.head(_MOST_CLUSTERS).itertuples()
    ]
    if len(passing) > _MOST_CLUSTERS:
        said.append(f"In all, {len(passing)} clusters pass the scan test.")
    if passing.empty:
        said.append("No cluster passes the scan test.")
    if failing := len(clusters) - len(passing):
        said.append(f"The table lists {failing} that did not pass, and may well be chance.")
    target = "the odds" if say.problem.options.family == "binomial" else "the risk"
    for row in tables["adjustment"].itertuples() if "adjustment" in tables else ():
        factor = with_interval(*np.exp([row.estimate, row.lower, row.upper]))
        said.append(f"Each unit of {row.term} multiplies {target} by {factor}.")
    if smooths := list(say.problem.covariates.additive.smooths):
        said.append(
            f"The figures show how the logarithm of {target} varies with {listed(smooths)}."
        )
    for group, sd in zip(
        say.problem.covariates.additive.groups, group_sds(say.problem), strict=True
    ):
        said.append(
            f"From one {group} to another, the logarithm of {target} has an sd of about {sd:.2f}."
        )
    return said
