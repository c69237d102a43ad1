"""The random walks of the moving knots, as their tracks show them. Lengths are in radii."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

TETHER = 0.1  # the error of a track
_USUAL_STEP = 0.15  # the scale of a half-normal, before the tracks are seen


class Waves(NamedTuple):
    """The eigenvectors of a walk's precision, in which a tethered walk has independent parts."""

    stiffness: np.ndarray  # the eigenvalues; the first is zero
    shapes: np.ndarray  # (step, wave)
    push: np.ndarray  # what a unit of drift adds to each wave's score


def waves_of(steps: int) -> Waves:
    moves = np.diff(np.eye(steps), axis=0)
    stiffness, shapes = np.linalg.eigh(moves.T @ moves)
    return Waves(np.abs(stiffness), shapes, moves.sum(axis=0) @ shapes)


class Walk(NamedTuple):
    log_step: float
    log_step_sd: float
    drift: np.ndarray  # (axis,)
    drift_sd: float


def walk_given(tracks: np.ndarray) -> Walk:
    """Posterior means and sds, from tracks (step, knot, axis) that err by TETHER.

    With a much shorter step or another drift the tether would not hold, and the knots could
    settle on other features than were tracked: a second mode, which some chains would find.
    """
    steps, count, _ = tracks.shape
    stiffness, shapes, push = (part[..., 1:] for part in waves_of(steps))
    seen, per_drift = np.einsum("tw,tka->wka", shapes, tracks), push / stiffness
    step = np.geomspace(1e-3, 2, 400)
    precision = 1 / (step[:, None] ** 2 / stiffness + TETHER**2)  # (step size, wave)
    information = count * precision @ per_drift**2
    drift = np.einsum("sw,w,wka->sa", precision, per_drift, seen) / information[:, None]
    misfit = precision @ np.sum(seen**2, axis=(1, 2)) - information * np.sum(drift**2, axis=1)
    log_likelihood = count * np.log(precision).sum(axis=1) - np.log(information) - misfit / 2
    weights = softmax(log_likelihood + np.log(step) - (step / _USUAL_STEP) ** 2 / 2)
    log_step = weights @ np.log(step)
    log_step_sd = np.sqrt(weights @ (np.log(step) - log_step) ** 2)
    return Walk(log_step, log_step_sd, weights @ drift, np.sqrt(weights @ (1 / information)))
