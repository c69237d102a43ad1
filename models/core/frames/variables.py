"""The process and data models of a field of frames, as part of a PyMC model."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.frames.conditionals import Conditionals
from models.core.frames.dynamics import Hidden, noise_variances
from models.core.frames.problem import FrameProblem
from models.core.ops.chains import ScalarChains, VectorChain

_DIMS = {
    "observation_sd": None,
    "finest_sd": None,
    "scale_sd": "coarser_scale",
    "hidden_persistence": "pooled_state",
    "hidden_shock_sd": "state",
    "coupling_raw": ("state", "earlier_state"),
    "persistence_raw": "middle_scale",
    "shock_sd_raw": "middle_scale",
    **dict.fromkeys(("finest_change_sd", "finest_correlation", "noise_share")),
}


def frame_model(problem: FrameProblem) -> pm.Model:
    names, states = problem.scales.names, range(problem.loadings.shape[1])
    coords = {"observation": problem.observed.index, "state": states, "earlier_state": states}
    coords |= {"coarser_scale": names[:-1], "fine_scale": names[problem.hidden_scales :]}
    coords["middle_scale"] = names[problem.hidden_scales : -1]
    # Patterns learnt from the data persist for different times; a scale's coefficients do not.
    coords["pooled_state"] = states if problem.hidden_scales > 1 else names[:1]
    return pm.Model(coords=coords, check_bounds=False)


def parameters(problem: FrameProblem) -> dict[str, Any]:
    priors = dict(problem.priors)
    if {"observation_sd", "noise_share"} <= set(priors):
        priors["finest_sd"] = priors.pop("observation_sd")
    p = {name: prior_variable(name, priors[name], d) for name, d in _DIMS.items() if name in priors}
    if "noise_share" not in p:
        return p
    if "finest_sd" in p:  # noise and residual are both white, so the data see only their sum
        total, share = p.pop("finest_sd"), p.pop("noise_share")
        for name, part in (("observation_sd", share), ("residual_sd", 1 - share)):
            p[name] = pm.Deterministic(name, total * pt.sqrt(part))
        return p
    # The finest scale pins down its change and its correlation, but hardly what part is noise.
    half, correlation = p.pop("finest_change_sd") ** 2 / 2, p.pop("finest_correlation")
    noise = p.pop("noise_share") * half
    signal = half / (1 - correlation) - noise
    rho = correlation * (signal + noise) / signal
    for name, finest in (("persistence", rho), ("shock_sd", pt.sqrt(signal * (1 - rho**2)))):
        parts = [p.pop(f"{name}_raw", np.empty(0)), finest[None]]
        p[name] = pm.Deterministic(name, pt.concatenate(parts), dims="fine_scale")
    return p | {"observation_sd": pm.Deterministic("observation_sd", pt.sqrt(noise))}


def observe_frames(problem: FrameProblem, analyse: Callable[[Any], Any], mean: Any = None) -> None:
    """`analyse` is `Scales.analyse` for tensors, and `mean` (step, pixel) is outside the scales
    of the hidden process. The states are integrated out, which needs whole frames; so the gaps
    are sampled, and their density is part of the observations'."""
    p = parameters(problem)
    gaps, at = np.isnan(problem.frames), problem.locate(problem.observed)
    extras = {} if mean is None else {"mean": mean}
    guess, width, where, level, *seen = data(
        problem.filled * gaps, problem.changes[-1], np.flatnonzero(gaps), problem.level, *at
    )
    if gaps.any():  # the flat prior of a gap, as a proper variable that prior draws can make

        def draw_gaps(rng: np.random.Generator) -> np.ndarray:
            return rng.normal(size=gaps.sum())

        def jacobian(z: Any) -> Any:
            return pt.sum(0 * z) + gaps.sum() * pt.log(width)

        start = np.zeros(gaps.sum())
        extras["gaps"] = integrated("gap_raw", jacobian, draw_gaps, [], start, None, latent=True)
    names = [*p, *extras]

    def logp(value: Any, *inputs: Any) -> Any:
        given, frames = dict(zip(names, inputs, strict=True)), guess[*seen].set(value - level)
        if gaps.any():
            frames = frames.ravel()[where].inc(width * given["gaps"]).reshape(gaps.shape)
        if mean is None:
            return _log_likelihood(problem, given, analyse(frames), fixed=not gaps.any())
        return _log_likelihood(problem, given, analyse(frames - given["mean"]), fixed=False)

    def draw(rng: np.random.Generator, *inputs: Any) -> np.ndarray:
        given = dict(zip(names, inputs, strict=True))
        frames = Conditionals(problem, given, len(gaps)).simulate(rng) + given.get("mean", 0.0)
        return frames[at] + problem.level

    integrated("value", logp, draw, [*p.values(), *extras.values()], problem.response)


def _log_likelihood(problem: FrameProblem, p: dict[str, Any], columns: Any, fixed: bool) -> Any:
    scales, first, steps = problem.scales, problem.hidden_scales, len(problem.frames)
    (count, size), noise = problem.loadings.shape, noise_variances(p, pt)
    hidden = Hidden.of(p, size, problem.options.propagator == "stable", pt, *data(problem.start_sd))
    diagonal, link = hidden.precision(steps, size)
    total, score, information = hidden.log_normaliser(steps, pt), 0.0, 0.0
    for g in range(first):
        low, high = scales.edges[g : g + 2]
        own, (loadings,) = columns[:, low:high], data(problem.loadings[low:high])
        score += own @ loadings / noise[g]
        information += loadings.T @ loadings / noise[g]
        total -= (
            pt.sum(own**2) / noise[g] + steps * (high - low) * pt.log(2 * np.pi * noise[g])
        ) / 2
    diagonal += information * pt.outer(hidden.sd, hidden.sd)
    total += VectorChain()(diagonal, link, score * hidden.sd[None])[0]
    if "persistence" in p:
        fine, edges = columns[:, count:], scales.edges[first:] - count
        if fixed:  # only the products between steps matter, and a triangle has the same
            blocks = [pt.linalg.qr(fine[:, a:b].T, "r")[:steps].T for a, b in pairwise(edges)]
            fine, edges = (
                pt.concatenate(blocks, 1),
                np.cumsum([0, *np.minimum(np.diff(edges), steps)]),
            )
        by_scale = (p["persistence"], p["shock_sd"] ** 2, noise[first:])
        total += ScalarChains()(fine, *by_scale, *data(edges, scales.ranks[first:]))[0]
    return total
