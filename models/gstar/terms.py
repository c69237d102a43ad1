"""From named parameters to the kernel's, in NumPy or in PyTensor."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.gstar.problem import StationProblem


def parameters(
    problem: StationProblem, p: Mapping[str, Any], math: Any, fixed: Callable[..., Any]
) -> tuple[Any, ...]:
    """The first five fields of `Spatial`."""
    (_, season, quarter, angle), ones = problem.calendar, np.ones((len(problem.groups), 1))
    season, quarter, sine, cosine = fixed(season, quarter, np.sin(angle), np.cos(angle))
    means = [
        p["intercept"][g][season] + p["sine"][g][season] * sine + p["cosine"][g][quarter] * cosine
        for g in range(len(ones))
    ]
    types = [-ones * p["type_effect"]] if "type_effect" in p else []
    coefficients = math.concatenate([ones, -p["lag"], *types], axis=1)
    scales = math.outer(p["error_sd"], math.concatenate([np.ones(1), p["widening"]]))
    return coefficients, math.concatenate(means), p["rho"], scales, p.get("nu", np.array(1.0))
