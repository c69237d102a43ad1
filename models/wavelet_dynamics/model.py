"""Gridded fields whose wavelet coefficients follow autoregressions (Arab, 2007).

    frame[t] = level + wavelets' @ (signal[t] + Normal(0, scale_sd^2)) + Normal(0, observation_sd^2)
    x[t] = propagator @ x[t - 1] + Normal(0, hidden_shock_sd^2)
    the smooth scale's signal is x[t]
    at each finer scale, signal[t] = persistence signal[t - 1] + Normal(0, shock_sd^2)

The propagator has hidden_persistence on its diagonal, and coupling off it. In the shared form the
signal at every scale is loadings @ x[t], and the field has a white residual of residual_sd.
Frames that move get the form in moving/model.py.
"""

import pymc as pm

from models.core.frames.distribution import MultiscaleNormal
from models.core.frames.variables import fine_scales
from models.core.variables.priors import Priors
from models.wavelet_dynamics.moving.model import build_moving
from models.wavelet_dynamics.problem import WaveletProblem


def build(problem: WaveletProblem) -> pm.Model:
    """The signal is integrated out, and any gaps in the frames are sampled."""
    prior = Priors(problem.priors)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        if problem.moving:
            build_moving(problem, problem.moving, prior)
            return model
        MultiscaleNormal(
            "value",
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
