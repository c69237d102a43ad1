"""Stationary, invertible ARMA errors, with their slow level."""

import numpy as np
from scipy import signal

from models.core.bases.gaussian import square_root
from models.core.ops.records import Floats
from models.core.ops.tensors import library_of
from models.harmonic_regression.kernels import Errors, one_series, system


def from_partials(partials: Floats, order: int) -> Floats:
    """AR coefficients (..., lag) from partial autocorrelations in (-1, 1) (Monahan, 1984)."""
    phi: list[Floats] = []
    for k in range(order):
        last = partials[..., k]
        phi = [*(a - last * b for a, b in zip(phi, phi[::-1], strict=True)), last]
    return library_of(partials).stack(phi, axis=-1)


def draw_series(law: Errors, rng: np.random.Generator) -> np.ndarray:
    """With unit shocks. Earlier steps do not depend on how many there are."""
    (a, shock, covariance), steps = system(law.phi, law.theta), len(law.scale)
    before = (a @ square_root(covariance) @ rng.standard_normal(len(a)))[:-1]
    errors = signal.lfilter(shock, [1, *-law.phi], rng.standard_normal(steps), zi=before)[0]
    shocks = rng.spawn(1)[0].standard_normal((steps, len(law.decays))) * np.sqrt(law.variances)
    shocks[1:] *= np.sqrt(1 - law.decays**2)
    slow = [signal.lfilter([1], [1, -d], own) for d, own in zip(law.decays, shocks.T, strict=True)]
    return law.scale * errors + sum(slow)


def draw_given(y: np.ndarray, law: Errors, rng: np.random.Generator) -> np.ndarray:
    """The gaps jointly given the rest, and each seen value given all the others."""
    first, second = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    prior, seen = draw_series(law, first), ~np.isnan(y)
    drawn, given = prior + one_series(y - prior, law).series, one_series(y, law)
    u, d = given.u[seen], given.d[seen]
    drawn[seen] = second.normal(y[seen] - u / d, d**-0.5)
    return drawn
