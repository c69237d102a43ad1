"""Stationary, invertible ARMA errors."""

from typing import Any

import numpy as np
from scipy import signal

from models.core.ops.arma_kernels import one_series, system
from models.core.ops.observed_field import square_root


def from_partials(partials: Any, order: int, math: Any) -> Any:
    """AR coefficients (..., lag) from partial autocorrelations in (-1, 1) (Monahan, 1984)."""
    phi: list[Any] = []
    for k in range(order):
        last = partials[..., k]
        phi = [*(a - last * b for a, b in zip(phi, phi[::-1], strict=True)), last]
    return math.stack(phi, axis=-1)


def draw_series(phi: np.ndarray, theta: np.ndarray, steps: int, rng: Any) -> np.ndarray:
    """With unit shocks. Earlier steps do not depend on `steps`."""
    a, shock, covariance = system(phi, theta)
    before = (a @ square_root(covariance) @ rng.standard_normal(len(a)))[:-1]
    return signal.lfilter(shock, [1, *-phi], rng.standard_normal(steps), zi=before)[0]


def draw_given(y: np.ndarray, phi: np.ndarray, theta: np.ndarray, rng: Any) -> np.ndarray:
    """The gaps jointly given the rest, and each seen value given all the others."""
    first, second = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    prior, seen = draw_series(phi, theta, len(y), first), ~np.isnan(y)
    drawn = prior + one_series(y - prior, phi, theta)[3][2]
    u, d = one_series(y, phi, theta)[3][:2, seen]
    drawn[seen] = second.normal(y[seen] - u / d, d**-0.5)
    return drawn
