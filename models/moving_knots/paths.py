"""From standard normals to the moving knots' places and heights, in NumPy or PyTensor."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.moving_knots.problem import KnotProblem
from models.moving_knots.walks import TETHER, waves_of


def paths(problem: KnotProblem, p: Mapping[str, Any], math: Any, fixed: Callable[..., Any]) -> Any:
    """Places (step, knot, axis) in radii, and heights (step, knot), at the fitted steps.

    A path is a random walk with drift, given that it was seen at its track with an error of
    TETHER. In the eigenvectors of the walk's precision that law is diagonal.
    """
    steps, count, _ = problem.design["tracks"].shape
    stiffness, waves, push = waves_of(steps)
    tracks = waves.T @ problem.design["tracks"].to_numpy().reshape(steps, -1)
    stiffness, push, waves, tracks, radius = fixed(stiffness, push, waves, tracks, problem.radius)
    walk, drift = (radius / p["knot_step"]) ** 2, p["knot_drift"][np.arange(2 * count) % 2] / radius
    precision = (walk * stiffness + TETHER**-2)[:, None]
    pull = tracks / TETHER**2 + walk * push[:, None] * drift[None]
    places = waves @ (pull / precision + p["move_raw"] / math.sqrt(precision))

    (first_sd,) = fixed(float(problem.design["height"]))
    rho, lags = p["knot_persistence"], np.subtract.outer(np.arange(steps), np.arange(steps))
    shocks = p["height_raw"] * math.where(lags[:, :1] > 0, p["knot_shock_sd"], first_sd)
    decay = math.exp(np.abs(lags) * math.log(rho)) * (lags >= 0)
    return places.reshape((steps, count, 2)), decay @ shocks
