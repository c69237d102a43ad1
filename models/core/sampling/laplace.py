"""Find the posterior's mode and curvature, to start and to shape the sampler."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from data_prep.errors import InputError
from models.core.runtime.threads import thread_map
from models.core.sampling.density import Density

_WIDEST = 2.0  # unconstrained variables are of order one
_RIVAL_GAP = 6.0  # a mode this far down in log mass holds 0.25% of what the best does


class Mode(NamedTuple):
    """Near `point`, point + factor @ z is about the posterior for standard normal z."""

    point: np.ndarray
    logp: float
    factor: np.ndarray

    @property
    def log_mass(self) -> float:
        return self.logp + np.linalg.slogdet(self.factor)[1]

    def distance(self, other: "Mode") -> float:
        return float(np.linalg.norm(np.linalg.solve(self.factor, other.point - self.point)))


def find_mode(density: Density, starts: Sequence[np.ndarray]) -> tuple[Mode, list[Mode]]:
    """The best mode, and separate modes that hold comparable mass.

    Every start climbs a little, and the better half climbs on.
    """
    unit = np.eye(density.size) * 1e-2
    modes = [Mode(point, density.value(point), unit) for point in starts]
    modes = sorted((mode for mode in modes if np.isfinite(mode.logp)), key=lambda m: -m.logp)
    if not modes:
        raise InputError("the model gives these data no density; check the priors and options")
    shared = _reshape(density, modes[0]).factor
    modes = thread_map(lambda m: _climb(density, m._replace(factor=shared), 20), modes)
    while True:
        modes = _distinct(modes)[: max(3, len(modes) // 2)]
        modes = thread_map(lambda m: _climb(density, _reshape(density, m), 30), modes)
        if len(modes) <= 3:
            break
    modes = _distinct(thread_map(lambda m: _polish(density, m), _distinct(modes)))
    best, *others = sorted(modes, key=lambda mode: -mode.log_mass)
    return best, [
        m for m in others if m.log_mass > best.log_mass - _RIVAL_GAP and _apart(density, best, m)
    ]


def retune_pooling(density: Density, mode: Mode) -> Mode:
    """Let each block of pooled coefficients adopt the curvature at the mode."""
    blocks = [rv for rv in density.model.free_RVs if hasattr(rv.tag, "pooling")]
    for _ in range(2 if blocks else 0):
        point, values = mode.point.copy(), density.expand(mode.point)
        curvature = np.linalg.inv(mode.factor @ mode.factor.T)
        for rv in blocks:
            where, scale = density.slices[rv.name], values[rv.tag.pooling.scale.name]
            point[where] = rv.tag.pooling.retune(point[where], scale, curvature[where, where])
        density.refresh()
        mode = _polish(density, Mode(point, density(point)[0], np.eye(density.size) * 1e-2))
    return mode


def _distinct(modes: list[Mode]) -> list[Mode]:
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.logp):
        if all(better.distance(mode) > 1.0 for better in kept):
            kept.append(mode)
    return kept


def _apart(density: Density, best: Mode, other: Mode) -> bool:
    """Whether a valley too deep for the sampler lies on the line between two modes."""
    between = np.linspace(best.point, other.point, 9)[1:-1]
    return not min(map(density.value, between)) > min(best.logp, other.logp) - _RIVAL_GAP


def _polish(density: Density, mode: Mode) -> Mode:
    for _ in range(8):
        shaped = _reshape(density, mode)
        mode = _climb(density, shaped, 40)
        if mode.logp < shaped.logp + 0.02:
            break
    return mode


def _climb(density: Density, mode: Mode, evaluations: int) -> Mode:
    best = mode

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        point = mode.point + mode.factor @ z
        logp, gradient = density(point)
        if not np.isfinite(logp) or not np.all(np.isfinite(gradient)):
            return 1e3, np.zeros_like(z)  # finite, so that the line search backs off
        if logp > best.logp:
            best = Mode(point, logp, mode.factor)
        return mode.logp - logp, -mode.factor.T @ gradient

    settings = {"maxfun": evaluations, "gtol": 0.01, "maxcor": 30}
    optimize.minimize(
        objective, np.zeros(density.size), jac=True, method="L-BFGS-B", options=settings
    )
    return best


def _reshape(density: Density, mode: Mode) -> Mode:
    """Measure the curvature by differencing the gradient along the current factor's columns."""
    step, (_, centre) = 0.01, density(mode.point)
    moved = thread_map(lambda column: density(mode.point + step * column)[1], mode.factor.T)
    change = centre[:, None] - np.column_stack(moved)
    if not np.all(np.isfinite(change)):
        return mode
    whitened = mode.factor.T @ change / step
    inverse = np.linalg.inv(mode.factor)
    values, vectors = np.linalg.eigh(inverse.T @ (whitened + whitened.T) @ inverse / 2)
    # The symmetric root keeps each whitened coordinate close to one parameter.
    widths = 1 / np.sqrt(np.maximum(np.abs(values), _WIDEST**-2))
    return mode._replace(factor=vectors * widths @ vectors.T)
