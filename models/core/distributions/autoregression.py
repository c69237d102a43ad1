"""A latent vector autoregression as a model variable."""

from typing import Any

import numpy as np

from models.core.distributions.integrated import integrated
from models.core.ops.autoregression import AutoregressiveStates
from models.core.ops.autoregression_kernels import Autoregression, draw_guided


def autoregressive_states(
    mean: Any, propagator: Any, links: Any, sd: Any, guides: Any, shape: tuple[int, ...]
) -> Any:
    """(step, element). `ops/autoregression_kernels.py` explains the arguments."""
    inputs = [mean, propagator, links, sd, *guides]

    def logp(*inputs: Any) -> Any:
        return AutoregressiveStates()(*inputs)[1]

    z = integrated("noise_raw", logp, _draw, inputs, np.zeros(shape), None, latent=True)
    return AutoregressiveStates()(z, *inputs)[0]


def _draw(rng: np.random.Generator, *inputs: Any) -> np.ndarray:
    normal = rng.standard_normal(inputs[-1].shape)
    return draw_guided(Autoregression(normal, *(np.array(a, order="C") for a in inputs)), normal)
