"""Each step the population diffuses, grows and is jolted; counts see it at nearby sites."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.spread import SpreadStates
from models.core.ops.spread_kernels import Spread, spread, unguide
from models.core.surveys.variables import observe
from models.reaction_diffusion import dynamics
from models.reaction_diffusion.problem import SpreadProblem


def build(problem: SpreadProblem) -> pm.Model:
    own = [name for name in problem.priors if name not in problem.survey_priors()]
    *guides, known = dynamics.guides(problem)
    coords = {
        "observation": problem.observed.index,
        "term": problem.covariates.names,
        "step": range(len(problem.times)),
        "cell": range(len(problem.lattice.centres)),
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model
        p = {
            name: prior_variable(
                name, problem.priors[name], "term" if name == "coefficient" else None
            )
            for name in own
        }
        modes = pooled_normal(
            "first", p["first_sd"], np.zeros(len(known), int), overlapping=False, information=known
        )
        p["first_mode_raw"] = pm.Deterministic("first_mode_raw", modes)
        if "diffusion_sd" in p:
            p["diffusion_raw"] = pm.Normal(
                "diffusion_raw", shape=problem.design.sizes["smooth_mode"]
            )
        if problem.is_abundance:
            pm.Deterministic("front_speed", 2 * pt.sqrt(p["growth_rate"] * p["diffusion"]))

        # Process model
        inputs = [
            *dynamics.parameters(problem, p, pt, data),
            *data(*guides, *dynamics.structure(problem)),
        ]
        z = integrated(
            "noise_raw",
            lambda *x: SpreadStates()(*x)[1],
            _draw_noise,
            inputs,
            0 * guides[0],
            None,
            latent=True,
        )
        states = pm.Deterministic("state_raw", SpreadStates()(z, *inputs)[0], dims=("step", "cell"))
        pm.Deterministic("mean_log_rate", states.mean(axis=1), dims="step")

        # Data model
        observe(problem, states, *problem.lattice.interpolation(problem.sites.points))
    return model


def _draw_noise(rng: np.random.Generator, *inputs: Any) -> np.ndarray:
    """Without guides the noise is standard normal."""
    x = Spread(rng.standard_normal(inputs[3].shape), *(np.array(a, order="C") for a in inputs))
    return unguide(x, spread(tuple(x._replace(information=0 * x.score, score=0 * x.score)))[0])
