"""Whether errors that a model takes as independent are alike at neighbouring places or times."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem
from models.core.results.folds import places
from models.core.results.residuals import quantile_residuals

# With many rows a smaller correlation is clear, but it narrows an interval little.
_NOTABLE, _CLEARLY = 0.1, 3.0  # a correlation; and in standard errors
_NEIGHBOURS = 4


class _Visits(NamedTuple):
    """A visit is all the rows of one place and time. They are in order of place, then of step."""

    place: np.ndarray
    step: np.ndarray
    first_row: np.ndarray
    of_row: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        place = places(rows)
        step = pd.factorize(rows["time"], sort=True)[0] if "time" in rows else np.zeros_like(place)
        _, first, of_row = np.unique(
            place * (step.max() + 1) + step, return_index=True, return_inverse=True
        )
        return cls(place[first], step[first], first, of_row)


class _Pairs(NamedTuple):
    """Of visits."""

    first: np.ndarray
    second: np.ndarray
    cluster: np.ndarray  # pairs that share one may be alike through the other kind of dependence


def dependence_findings(
    problem: Problem, replicates: np.ndarray, *, space: str = "", time: str = ""
) -> list[Finding]:
    """`space` and `time` are the advice for each kind. One that has none is not looked for."""
    rows, findings = problem.observed, []

    def correlation(visits: _Visits, pairs: _Pairs) -> float:
        scores = _scores(problem.response, replicates, visits.of_row)
        return max(_clear_correlation(own, pairs) for own in scores)

    def warn(value: float, where: str, advice: str) -> None:
        message = (
            f"Residuals {where} have a correlation of {value:.2f}. The model takes them as "
            "independent, so intervals of its effects and of totals may be too narrow."
        )
        findings.append(Finding("warning", message, advice))

    by_time = _Visits.of(rows)
    if space and "y" in rows:
        # A pattern that lasts shows best with the times pooled, and one that passes without.
        views = [by_time, _Visits.of(rows[["x", "y"]])] if "time" in rows else [by_time]
        points = rows[["x", "y"]].to_numpy()
        if value := max(correlation(own, _neighbouring(own, points)) for own in views):
            warn(value, "at neighbouring places", space)
    if time and (value := correlation(by_time, _successive(by_time))):
        warn(value, "at one place's successive times", time)
    return findings


def _scores(response: np.ndarray, replicates: np.ndarray, visit_of_row: np.ndarray) -> np.ndarray:
    """(response, visit): the quantile residuals of each visit's rows, pooled."""
    responses, rng = response.reshape(len(response), -1), np.random.default_rng(0)
    replicates, scores = replicates.reshape(-1, *responses.shape), []
    for k, observed in enumerate(responses.T):
        residuals, seen = quantile_residuals(observed, replicates[..., k], rng), ~np.isnan(observed)
        total = np.bincount(visit_of_row, seen * (residuals - residuals[seen].mean()))
        scores.append(total / np.sqrt(np.maximum(np.bincount(visit_of_row, seen), 1)))
    return np.array(scores)


def _clear_correlation(scores: np.ndarray, pairs: _Pairs) -> float:
    """Zero unless it is notable, and beyond chance."""
    if not (count := len(pairs.first)):
        return 0.0
    products = scores[pairs.first] * scores[pairs.second] / np.mean(scores**2)
    correlation = float(products.mean())
    clustered = np.linalg.norm(np.bincount(pairs.cluster, products - correlation)) / count
    error = max(float(clustered), count**-0.5)
    return min(correlation, 1.0) if correlation > max(_NOTABLE, _CLEARLY * error) else 0.0


def _neighbouring(visits: _Visits, points: np.ndarray) -> _Pairs:
    """Each visit with the few nearest at its step, and no pair twice. `points` are by row."""
    beyond = 2 * np.ptp(points, axis=0).sum() + 1  # twice as far as any two places are apart
    lifted = np.column_stack([points[visits.first_row], beyond * visits.step])
    ranks = np.arange(_NEIGHBOURS) + 2  # the first is the visit itself
    distance, nearest = KDTree(lifted).query(lifted, ranks, distance_upper_bound=beyond / 2)
    own, rank = np.nonzero(np.isfinite(distance))
    first, second = np.unique(np.sort([own, nearest[own, rank]], axis=0), axis=1)
    return _Pairs(first, second, visits.place[first])


def _successive(visits: _Visits) -> _Pairs:
    first = np.flatnonzero((np.diff(visits.place) == 0) & (np.diff(visits.step) == 1))
    return _Pairs(first, first + 1, visits.step[first])
