"""From named parameters to the factor model, in NumPy or in PyTensor."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.core.fields.covariance import Correlation
from models.tree_rings.problem import POOLED, RingProblem


def station_correlation(problem: RingProblem) -> Correlation:
    """Long-term means vary more broadly than one year's weather, and say little of their range."""
    return Correlation.of("exponential", problem.sites.extent / 2)


def by_chronology(problem: RingProblem, p: Mapping[str, Any]) -> dict[str, Any]:
    if problem.is_pooled:
        return {name: p[f"chronology_{name}"] for name in POOLED}
    return {name: p.get(name, 0.0) * np.ones(len(problem.chronologies)) for name in POOLED}


def series_terms(
    problem: RingProblem, p: Mapping[str, Any], root: Any, math: Any, fixed: Callable[..., Any]
) -> tuple[Any, ...]:
    """Each series' centre, own persistence, loadings and variance, and each factor's persistence.

    `root` is the Cholesky factor of the sites' correlation, and `fixed` wraps arrays of data.
    """
    own = by_chronology(problem, p)
    station, site, groups = fixed(
        problem.station_of_instrument, problem.series.site, problem.signal_groups.to_numpy()
    )
    ones = np.ones(len(problem.station_of_instrument))
    loadings = p["field_sd"] * math.concatenate([own["slope"], ones])[:, None] * root[site]
    persistence = p["persistence"] * np.ones(len(problem.series.points))
    if problem.is_pooled:
        shared = math.concatenate(
            [own["shared_sd"][:, None], groups * p.get("species_sd", 0.0)], axis=1
        )
        shared = math.concatenate([shared, np.zeros((len(ones), problem.shared_factors))])
        loadings = math.concatenate([shared, loadings], axis=1)
        persistence = math.concatenate(
            [p["shared_persistence"] * np.ones(problem.shared_factors), persistence]
        )
    return (
        math.concatenate([own["intercept"], p["station_mean"][station]]),
        math.concatenate([own["ring_persistence"], 0 * ones]),
        loadings,
        math.concatenate([own["ring_sd"], p["noise_sd"] * ones]) ** 2,
        persistence,
    )


def innovations(matrix: Any, weights: Any, centre: Any, carried: Any, math: Any) -> Any:
    """Deviations less what carries over from the year before; a gap carries nothing."""
    deviation = (matrix - centre) * weights
    return (deviation - carried * math.concatenate([0 * deviation[:1], deviation[:-1]])) * weights
