"""The noise and the finest scales of a field of frames, in terms that the data can tell apart."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.variables.priors import Priors, prior_variable


class FineScales(NamedTuple):
    observation_sd: Tensor
    residual_sd: Tensor | None = None
    persistence: Tensor | None = None  # by scale, as is the next
    shock_sd: Tensor | None = None


def fine_scales(prior: Priors) -> FineScales:
    if "noise_share" not in prior:
        return FineScales(prior("observation_sd"))
    if "observation_sd" in prior:  # noise and residual are both white, so data see only their sum
        total = prior_variable("finest_sd", prior.priors["observation_sd"])
        share = prior("noise_share")
        return FineScales(
            observation_sd=pm.Deterministic("observation_sd", total * pt.sqrt(share)),
            residual_sd=pm.Deterministic("residual_sd", total * pt.sqrt(1 - share)),
        )
    persistence = prior("persistence_raw", dims="middle_scale", absent=np.empty(0))
    shock_sd = prior("shock_sd_raw", dims="middle_scale", absent=np.empty(0))

    # The finest scale pins down its change and its correlation, but hardly what part is noise.
    half, correlation = prior("finest_change_sd") ** 2 / 2, prior("finest_correlation")
    noise = prior("noise_share") * half
    signal = half / (1 - correlation) - noise
    rho = correlation * (signal + noise) / signal
    persistence = pt.concatenate([persistence, rho[None]])
    shock_sd = pt.concatenate([shock_sd, pt.sqrt(signal * (1 - rho**2))[None]])
    return FineScales(
        persistence=pm.Deterministic("persistence", persistence, dims="fine_scale"),
        shock_sd=pm.Deterministic("shock_sd", shock_sd, dims="fine_scale"),
        observation_sd=pm.Deterministic("observation_sd", pt.sqrt(noise)),
    )
