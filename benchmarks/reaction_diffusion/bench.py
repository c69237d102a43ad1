from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import reaction_diffusion
from models.core.workflow.spec import Simulation
from models.reaction_diffusion import equations

_NAMES = ["diffusion", "process_sd", "first_level", "first_sd", "a0", "a1", "diffusion_sd"]


def _case(factor: int) -> Simulation:
    """The thesis's design, with each cell counted once or ten times a step."""
    return reaction_diffusion.simulate(1, visits=factor)


def _plain(factor: int) -> dict[str, Any]:
    """Centred, so that all steps are one vectorised expression and need no scan."""
    made = _case(factor)
    problem = reaction_diffusion.SPEC.prepare(made.data, **made.options)
    cell = problem.lattice.interpolation(problem.sites.points)[0][problem.sites.of_row, 0]
    with pm.Model() as model:
        p = {name: plain_variable(problem, name) for name in _NAMES}
        modes = p["first_sd"] * pm.Normal("first", shape=224)
        first = p["first_level"] + problem.design["first_root"].to_numpy() @ modes
        smooth = p["diffusion_sd"] * pm.Normal("smooth", shape=8)
        diffusion = equations.diffusion_field(problem, p["diffusion"], None, smooth)
        states, growth = pm.Flat("states", shape=(10, 225)), equations.Quadratic(p["a0"], p["a1"])
        scheme = equations.scheme_of(problem)
        spread = equations.unguided_spread(scheme, states, first, diffusion, growth, 0.0, 0.0)
        exchange = spread.exchange
        before = pt.concatenate([first[None], states[:-1]])
        mean = before + p["a0"] * before - p["a1"] * before**2
        for axis, shift in enumerate((1, 15)):
            flow = exchange[axis, :-shift] * (before[:, shift:] - before[:, :-shift])
            edge = np.zeros((10, shift))
            mean += pt.concatenate([flow, edge], axis=1) - pt.concatenate([edge, flow], axis=1)
        pm.Potential("process", pm.logp(pm.Normal.dist(mean, p["process_sd"]), states))
        rate = pt.exp(states)[problem.steps(problem.observed), cell]
        pm.Poisson("count", rate, observed=problem.response.astype(int))
    return plain_figures(model, _NAMES, draws=2000)


PARTS = Bench("reaction_diffusion", _case, _plain).parts
