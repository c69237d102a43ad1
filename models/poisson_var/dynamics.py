"""From named parameters to the autoregression's matrices, in NumPy or in PyTensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_FIRST_SD = (2.0, 0.5)  # of the constant and the others; an invasion starts far from its mean


def matrices(p: Mapping[str, Any], size: int, math: Any) -> tuple[Any, ...]:
    """The propagator, links and sds of an `Autoregression`.

    Links are between standardised shocks, so one prior suits them all.
    """
    sd, off = p["shock_sd"], 1 - np.eye(size, dtype=int)
    ratio, entry = sd[:, None] / sd[None], (off.cumsum().reshape(size, size) - 1) * off
    propagator = np.eye(size) * p["persistence"] + off * p["coupling"][entry]
    links = ratio[np.tril_indices(size, -1)] * p["shock_link"]
    return propagator, links, math.stack([np.where(np.arange(size), *_FIRST_SD[::-1]), sd])
