"""A frame is a spline on fixed knots, plus knots that wander, plus what neither can draw."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.spatial import KDTree

from models.core.distributions.integrated import data
from models.core.distributions.priors import prior_variable
from models.core.frames.variables import frame_model, observe_frames
from models.core.ops.thin_plate import ThinPlateSum
from models.moving_knots.paths import paths
from models.moving_knots.problem import KnotProblem

_DIMS = {"knot_shock_sd": None, "knot_persistence": None, "knot_step": None, "knot_drift": "axis"}


def moving_field(problem: KnotProblem) -> Any:
    """What the moving knots draw, (step, pixel)."""
    steps, count = len(problem.frames), problem.options.moving
    pm.modelcontext(None).add_coord("axis", ["x", "y"])
    p = {name: prior_variable(name, problem.priors[name], dims) for name, dims in _DIMS.items()}
    p["move_raw"] = pm.Normal("move_raw", shape=(steps, 2 * count))
    p["height_raw"] = pm.Normal("height_raw", shape=(steps, count))
    return ThinPlateSum()(*paths(problem, p, pt, data), *data(problem.points_in_radii))


def build(problem: KnotProblem) -> pm.Model:
    (functions,) = data(problem.scales.functions)

    def analyse(frames: Any) -> Any:
        coefficients = frames @ functions.T
        return pt.concatenate([coefficients, frames - coefficients @ functions], axis=1)

    with frame_model(problem) as model:
        bumps = moving_field(problem)

        # Knots can swap labels, so the chains are compared on the field that they draw.
        probes = _probes(problem)
        model.add_coord("probe", range(len(probes)))
        pm.Deterministic("knot_field", bumps[-1, data(probes)[0]], dims="probe")

        # The fixed knots' autoregression, the remainder and the noise
        observe_frames(problem, analyse, bumps)
    return model


def _probes(problem: KnotProblem) -> np.ndarray:
    """For each knot, the pixels a little to each side of where its track ends."""
    sides = 0.4 * np.vstack([np.eye(2), -np.eye(2)])
    targets = problem.design["tracks"].to_numpy()[-1][:, None] + sides
    return KDTree(problem.points_in_radii.T).query(targets.reshape(-1, 2))[1]
