"""Whether the scan test's verdict can be trusted."""

import numpy as np

from models.core.contract.posterior import Draw, Finding
from models.disease_clusters.problem import ClusterProblem

_SURPRISING = 3.0  # standard errors


def search_finding(problem: ClusterProblem) -> Finding:
    p_values, level = problem.design["scan_p_value"].to_numpy(), problem.options.scan_level
    if not len(p_values):
        return Finding("ok", "No window has a raised risk.")
    if weak := np.sum(p_values[problem.passing] > 0.05):
        message = f"{weak} of the clusters in risks and predictions fail the scan test at 5%."
        return Finding("warning", message, "They may be chance; use --scan-level 0.05.")
    passed = f"{len(problem.passing)} of {len(p_values)} clusters pass the scan test"
    return Finding("ok", f"{passed} at {100 * level:g}%; risks and predictions use only those.")


def _moments(problem: ClusterProblem, typical: Draw) -> tuple[np.ndarray, np.ndarray]:
    """Of each count outside the clusters, with any area effect or structural zero unknown."""
    mean, variance = problem.moments(problem.offset + typical["level"])
    growth, kept = np.exp(typical.get("area_sd", 0.0) ** 2), 1 - typical.get("p_zero", 0.0)
    factor = kept * np.sqrt(growth)
    return factor * mean, factor * variance + (factor * mean) ** 2 * (growth / kept - 1)


def spread_findings(problem: ClusterProblem, typical: Draw) -> list[Finding]:
    """The scan test takes whatever variation the model lacks for clusters."""
    (step, area), outside = problem.cells, problem.cluster_of(problem.observed) < 0
    mean, variance = _moments(problem, typical)

    def overdispersed(labels: np.ndarray) -> bool:
        """By the score test, on the sums by label outside the clusters."""
        gap = np.bincount(labels, outside * (problem.response - mean))
        spread = np.bincount(labels, outside * variance)
        return np.sum(gap**2 - gap - spread) > _SURPRISING * np.sqrt(2 * np.sum(spread**2))

    if not problem.by_time and len(problem.times) > 1 and overdispersed(step):
        message = "The whole map rises or falls over time, which can pass for a cluster."
        return [Finding("warning", message, "Use --adjust-time.")]
    if len(problem.times) > 1 and overdispersed(area):
        message = (
            "Outside the clusters, areas differ by more than chance, so p-values are too small."
        )
        advice = "Add covariates, or sum the counts over time and use --family area_effects."
    elif problem.options.family in ("poisson", "binomial") and overdispersed(np.arange(len(mean))):
        message = (
            "Outside the clusters, counts vary by more than chance, so p-values are too small."
        )
        advice = "Use --family area_effects."
    else:
        return []
    return [Finding("warning", message, advice)]
