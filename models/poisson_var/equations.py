"""The autoregression's matrices, for the model and its posterior."""

import numpy as np

from models.core.ops.records import Floats


def propagator_of(persistence: Floats, coupling: Floats, size: int) -> Floats:
    """`persistence` on the diagonal, and `coupling` row after row off it."""
    off = 1 - np.eye(size, dtype=int)
    return np.eye(size) * persistence + off * coupling[(off.cumsum().reshape(size, size) - 1) * off]


def links_of(shock_link: Floats, sd: Floats, size: int) -> Floats:
    """`shock_link` is between standardised shocks, so that one prior suits them all."""
    return (sd[:, None] / sd[None])[np.tril_indices(size, -1)] * shock_link
