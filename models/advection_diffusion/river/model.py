"""A signal that enters a river above its stations, and is carried past them.

    value(x, t) = background(x) + exp(-loss(x)) E inflow(t - travel time to x) + error
    travel time: mean = distance / velocity,  variance = 2 diffusion distance / velocity^3
    loss = decay distance / velocity
    sd(inflow)^2 = inflow_sd^2 + (inflow_growth level)^2, and it persists for inflow_memory
    sd(error)^2 = observation_sd^2 + (misfit level)^2 + (tail_misfit peak)^2, and less at the top

Without tailing, this solves du/dt = -velocity du/dx + diffusion d2u/dx2 - decay u for the curve
at the top. Each reach between two stations departs a little from the whole river's rates.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.advection_diffusion.river.course import contrasts
from models.advection_diffusion.river.distribution import RoutedNormal
from models.advection_diffusion.river.equations import (
    Errors,
    Inflow,
    Journey,
    by_reach,
    journey_to,
    per_length,
)
from models.advection_diffusion.river.problem import River
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.mean import with_pooled
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors


def build_river(river: River, prior: Priors) -> None:
    """Adds to the current model. The inflow is integrated out."""
    course, lengths = river.course, shared(np.diff(river.course.ends))

    # Parameter model: the whole river, then its reaches
    velocity, diffusion = prior("velocity", dims="axis"), prior("diffusion", dims="axis")
    usual = per_length(pt.abs(velocity[0]), diffusion[0], prior("decay", absent=0.0))
    effects = Journey(*[_reach_effects(prior, name, river) for name in Journey._fields])
    reaches = by_reach(usual, lengths, effects)
    speed = lengths / reaches.time
    pm.Deterministic("reach_velocity", pt.sign(velocity[0]) * speed, dims="reach")
    spread = reaches.variance * speed**3 / (2 * lengths)
    pm.Deterministic("reach_diffusion", spread, dims="reach")
    pm.Deterministic("reach_recovery", pt.exp(-reaches.loss), dims="reach")
    if river.options.flow:
        pm.Deterministic("flow_factor", velocity[0] / shared(river.clock.usual_flow))
    if river.options.velocity == "varying":
        at_nodes = pt.sign(velocity[0]) * speed[shared(river.reach_of_node)]
        pm.Deterministic("velocity_field", at_nodes[:, None], dims=("node", "axis"))
    if river.options.diffusion == "varying":
        at_nodes = spread[shared(river.reach_of_node)]
        pm.Deterministic("diffusion_field", at_nodes[:, None], dims=("node", "axis"))

    # Data model
    background = prior("background", dims="station", absent=pt.zeros(len(course.stations)))
    if "background" in prior:
        pm.Deterministic("mean", background.mean())
    plain = prior("coefficient", dims="term", absent=pt.zeros(0))
    slopes = with_pooled(prior, river.covariates, plain)
    passed, beyond = shared((course.shares_passed(course.stations), course.beyond(course.stations)))
    misfit = prior("misfit")
    errors = Errors(
        sd=prior("observation_sd"),
        growth=pm.Deterministic("observation_growth", prior("measured_share") * misfit),
        misfit=misfit,
        tail_misfit=prior("tail_misfit"),
        persistence=prior("persistence"),
    )
    RoutedNormal(
        "value",
        mu=background[shared(river.station_of_row)] + shared(river.design) @ slopes,
        journey=journey_to(passed, beyond, reaches, usual),
        tailing=prior("tailing"),
        inflow=Inflow(prior("inflow_sd"), prior("inflow_growth"), prior("inflow_memory")),
        errors=errors,
        samples=river.samples,
        observed=pm.Data("observed", river.rows["value"].to_numpy(), dims="observation"),
        dims="observation",
    )


def _reach_effects(prior: Priors, name: str, river: River) -> Tensor:
    """They add up to zero. With one reach the sd matters only for places between or beyond."""
    count, sd = len(river.course.ends) - 1, prior(f"reach_{name}_sd")
    if count == 1:
        return pt.zeros(1)
    blocks = np.zeros(count - 1, int)
    return shared(contrasts(count)) @ pooled_normal(f"reach_{name}", sd, blocks)
