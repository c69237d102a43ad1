"""The moving knots' places and heights at the fitted steps, from standard normals."""

import numpy as np

from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, library_of
from models.moving_knots.problem import KnotProblem
from models.moving_knots.walks import TETHER, waves_of


def knot_places(problem: KnotProblem, step_sd: Number, drift: Floats, normal: Floats) -> Floats:
    """(step, knot, axis), in radii.

    A path is a random walk with drift, given that it was seen at its track with an error of
    TETHER. In the eigenvectors of the walk's precision that law is diagonal.
    """
    steps, count, _ = problem.design["tracks"].shape
    stiffness, waves, push = waves_of(steps)
    tracks = waves.T @ problem.design["tracks"].to_numpy().reshape(steps, -1)
    fixed = (stiffness, push, waves, tracks, problem.radius)
    stiffness, push, waves, tracks, radius = data_for(normal, fixed)
    walk, drift = (radius / step_sd) ** 2, drift[np.arange(2 * count) % 2] / radius
    precision = (walk * stiffness + TETHER**-2)[:, None]
    pull = tracks / TETHER**2 + walk * push[:, None] * drift[None]
    places = waves @ (pull / precision + normal / library_of(normal).sqrt(precision))
    return places.reshape((steps, count, 2))


def knot_heights(problem: KnotProblem, rho: Number, shock_sd: Number, normal: Floats) -> Floats:
    """(step, knot): AR(1) series, which start with the sd of the tracks' heights."""
    math, steps = library_of(normal), np.arange(problem.design["tracks"].shape[0])
    lags, first_sd = steps[:, None] - steps, data_for(normal, float(problem.design["height"]))
    shocks = normal * math.where(lags[:, :1] > 0, shock_sd, first_sd)
    return (math.exp(np.abs(lags) * math.log(rho)) * (lags >= 0)) @ shocks
