"""Gridded fields as thin-plate splines with fixed and moving knots (Arab, 2007).

    place[t] = place[t - 1] + knot_drift + Normal(0, knot_step^2), near the knot's track
    height[t] = knot_persistence height[t - 1] + Normal(0, knot_shock_sd^2)
    frame[t] = level + sum over moving knots of height plate(distance from place)
               + a spline on fixed knots + a remainder + Normal(0, observation_sd^2)

The fixed knots' coefficients follow a vector autoregression, and what neither kind of knot can
draw is an AR(1) series at each pixel.
"""

import pymc as pm

from models.core.frames.distribution import MultiscaleNormal
from models.core.frames.variables import fine_scales
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.priors import Priors
from models.moving_knots.equations import knot_places
from models.moving_knots.heights import sampled_heights
from models.moving_knots.kernels import Plates
from models.moving_knots.problem import KnotProblem
from models.moving_knots.thin_plate import ThinPlateSum


def moving_field(prior: Priors, problem: KnotProblem) -> Tensor:
    """What the moving knots draw, (step, pixel)."""
    steps, count = len(problem.frames), problem.options.moving
    shock_sd, persistence = prior("knot_shock_sd"), prior("knot_persistence")
    step_sd, drift = prior("knot_step"), prior("knot_drift", dims="axis")
    moves = pm.Normal("move_raw", shape=(steps, 2 * count))
    plates = Plates(
        knots=knot_places(problem, step_sd, drift, moves),
        heights=sampled_heights(problem, persistence, shock_sd),
        points=shared(problem.points_in_radii),
    )
    return ThinPlateSum.of(plates)


def build(problem: KnotProblem) -> pm.Model:
    """The moving knots are sampled, and the rest is integrated out."""
    prior = Priors(problem.priors)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Knots can swap labels, so the chains are compared on the field that they draw.
        bumps = moving_field(prior, problem)
        pm.Deterministic("knot_field", bumps[-1, shared(problem.probes)], dims="probe")

        # The fixed knots' autoregression, the remainder and the noise
        MultiscaleNormal(
            "value",
            mu=bumps,
            scale_sd=prior("scale_sd", dims="coarser_scale"),
            hidden_persistence=prior("hidden_persistence", dims="pooled_state"),
            hidden_shock_sd=prior("hidden_shock_sd", dims="state"),
            coupling=prior("coupling_raw", dims=("state", "earlier_state")),
            fine=fine_scales(prior),  # persistence, shock_sd and observation_sd
            frames=problem,
            observed=problem.response,
            dims="observation",
        )
    return model
