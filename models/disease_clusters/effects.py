"""Tables of what the adjustment found: plain terms, smooths and groups."""

import numpy as np
import pandas as pd
from scipy import stats

from models.core.results.summaries import INTERVAL
from models.disease_clusters.areas import AreaProblem


def effect_tables(problem: AreaProblem) -> dict[str, pd.DataFrame]:
    """Only those that the formula calls for."""
    additive, tables = problem.covariates.additive, {}
    if len(terms := _terms(problem)):
        tables["adjustment"] = terms
    if additive.smooths:
        tables["smooths"] = _smooths(problem)
    if additive.groups:
        tables["group_effects"] = _groups(problem)
    return tables


def group_sds(problem: AreaProblem) -> np.ndarray:
    return problem.adjustment.sds[len(problem.covariates.additive.smooths) :]


def _estimated(
    problem: AreaProblem, estimate: np.ndarray, error: np.ndarray
) -> dict[str, np.ndarray]:
    reach = error * stats.t.ppf(INTERVAL[1], max(len(problem.areas) - len(problem.terms) - 1, 1))
    return {"estimate": estimate, "se": error, "lower": estimate - reach, "upper": estimate + reach}


def _terms(problem: AreaProblem) -> pd.DataFrame:
    """Without the smooths' straight lines, which mean nothing alone."""
    made, own, steps = problem.adjustment, np.s_[1 : 1 + len(problem.terms)], problem.term_steps
    columns = _estimated(problem, made.estimates[own] / steps, made.errors[own] / steps)
    additive = problem.covariates.additive
    lines = [additive.smooth_argument(name, problem.observed)[0] for name in additive.smooths]
    return pd.DataFrame({"term": problem.terms} | columns).drop(lines).reset_index(drop=True)


def _smooths(problem: AreaProblem) -> pd.DataFrame:
    # A curve is linear in the estimates, so unit vectors for draws give each one's weight in it.
    made, first, tables = problem.adjustment, 1 + len(problem.terms), []
    units = np.eye(len(made.errors))
    slopes, weights = units[:, 1:first] / problem.term_steps, units[:, first:]
    curves = problem.covariates.additive.curves(problem.observed, slopes, weights)
    for name, (_, at, sums) in curves.items():
        columns = _estimated(problem, made.estimates[: len(sums)] @ sums, made.errors_of(sums))
        tables.append(pd.DataFrame({"smooth": name, "at": at} | columns))
    return pd.concat(tables, ignore_index=True)


def _groups(problem: AreaProblem) -> pd.DataFrame:
    made, additive = problem.adjustment, problem.covariates.additive
    pairs = [(name, level) for name, levels in additive.groups.items() for level in levels]
    return pd.DataFrame(pairs, columns=["group", "level"]).assign(
        **_estimated(problem, made.estimates[-len(pairs) :], made.level_errors),
        group_sd=group_sds(problem)[additive.group_of_level],
    )
