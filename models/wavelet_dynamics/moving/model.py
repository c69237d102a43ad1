"""Frames that a flow carries, and whose fine detail fades faster than their large shapes.

    frame[t] = usual[t] + constant + standing * (the mean of the frames so far)
               + sum over bands of lag_one moved(band[t - 1]) + lag_two moved(moved(band[t - 2]))
               + scale[t] * errors[t]
    flow[t] ~ Normal(the flow tracked up to frame t - 1 + flow_correction, flow_sd^2)
    errors[t] has independent cosines, with ring_sd by frequency

Frames and bands are taken about what is usual: the level, and each pixel's seasons if it has any.
The scale grows with the expected level, its slope, recent errors, and the time since a pixel's
water was seen.
"""

import pymc as pm

from models.core.ops.tensors import shared
from models.core.variables.priors import Priors
from models.wavelet_dynamics.moving.distribution import MovingNormal
from models.wavelet_dynamics.moving.equations import Carrying
from models.wavelet_dynamics.moving.problem import MovingFrames
from models.wavelet_dynamics.problem import WaveletProblem


def build_moving(problem: WaveletProblem, moving: MovingFrames, prior: Priors) -> None:
    """Adds to the current model."""
    carrying = Carrying(
        lag_one=prior("lag_one", dims="band"),
        lag_two=prior("lag_two", dims="band"),
        standing=prior("standing", dims="part"),
        constant=prior("constant"),
        flow_correction=prior("flow_correction", dims="grid_axis"),
        flow_sd=prior("flow_sd"),
        ring_sd=prior("ring_sd", dims="ring"),
    )
    flow = shared(moving.usual_flow) + carrying.flow_correction
    pm.Deterministic("velocity", shared(moving.to_map) @ flow, dims="axis")
    MovingNormal(
        "value",
        carrying=carrying,
        moving=moving,
        frames=problem,
        observed=problem.response,
        dims="observation",
    )
