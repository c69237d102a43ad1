from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import poisson_var
from models.core.workflow.spec import Simulation
from models.poisson_var.equations import links_of, propagator_of

_SHAPES = {"persistence": [3], "shock_sd": [3], "coupling": [6], "shock_link": [3]}
_SHAPES |= {"drift": [3], "site_sd": [], "noise_sd": []}


def _case(factor: int) -> Simulation:
    return poisson_var.simulate(1, years=45 * factor)


def _plain(factor: int) -> dict[str, Any]:
    made = _case(factor)
    problem = poisson_var.SPEC.prepare(made.data, **made.options)
    counts = problem.by_step_and_site(problem.response).astype(int)
    with pm.Model() as model:
        p = {name: plain_variable(problem, name, *shape) for name, shape in _SHAPES.items()}
        propagator, mean = propagator_of(p["persistence"], p["coupling"], 3), problem.centre
        links = links_of(p["shock_link"], p["shock_sd"], 3)
        sd = pt.stack([np.array([2.0, 0.5, 0.5]), p["shock_sd"]])
        states = pm.Flat("states", shape=(len(counts), 3))
        before = pt.concatenate([pt.zeros((1, 3)), states[:-1] - mean])
        drift = p["drift"] * (np.arange(len(counts)) > 0)[:, None]
        whitener = pt.eye(3)[np.tril_indices(3, -1)].set(-links)
        shocks = (states - mean - drift - before @ propagator.T) @ whitener.T
        scale = sd[np.minimum(np.arange(len(counts)), 1)]
        pm.Potential("process", pm.logp(pm.Normal.dist(0, scale), shocks))
        sites = pm.Normal("sites", 0, p["site_sd"], shape=counts.shape[1])
        sites -= problem.basis @ sites @ problem.basis / counts.shape[1]
        noise = p["noise_sd"] * pm.Normal("noise", shape=counts.shape)
        pm.Poisson("count", pt.exp(states @ problem.basis + sites + noise), observed=counts)
    return plain_figures(model, list(_SHAPES), draws=1000)


PARTS = Bench("poisson_var", _case, _plain).parts
