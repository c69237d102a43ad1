"""From a problem to a fit: compile, find the mode, sample."""

import dataclasses
import secrets
import sys
import time
from collections.abc import Callable
from importlib import metadata
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from data_prep.errors import InputError
from models.core.workflow.checks import longer_may_help, mixes_slowly, sampler_summary
from models.core.workflow.coordinates import Coordinates
from models.core.workflow.density import Density
from models.core.workflow.fit import Fit
from models.core.workflow.laplace import Mode, find_mode, retune_pooling
from models.core.workflow.learnt_coordinates import LearntCoordinates
from models.core.workflow.options import Sampling
from models.core.workflow.problem import Problem
from models.core.workflow.sampler import Chains, run_nuts
from models.core.workflow.spec import ModelSpec
from models.core.workflow.threads import single_blas_thread

_PRIOR_DRAWS = 400
_CAREFUL_ACCEPT = (0.9, 0.97)
_DRAWS_PER_DIMENSION, _MOST_LEARNT = 8, 150  # for learning coordinates
_LIBRARIES = ("fieldzoo", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")


def run_fit(
    spec: ModelSpec, problem: Problem, sampling: Sampling, seed: int | None, progress: bool
) -> Fit:
    seed = secrets.randbelow(2**31) if seed is None else seed
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed!r}; it must be a whole number from 0")
    seed = int(seed)

    def say(message: str) -> None:
        if progress:
            print(message, file=sys.stderr, flush=True)

    with single_blas_thread():
        say("Compiling (up to a minute the first time, seconds after that)")
        began = time.perf_counter()
        model = spec.part("model").build(problem)
        density = Density(model)
        compiled = time.perf_counter()

        expand = _Expander(density)
        starts = [density.flatten(values) for values in problem.starts()]
        coordinates = Coordinates(starts[0], reach=spec.start_reach)
        rivals = []
        if spec.whiten:
            say("Finding the mode")
            best, others = find_mode(density, starts)
            rivals = [_describe_rival(density, best, other) for other in others]
            coordinates = Coordinates.fitted(density, retune_pooling(density, best))
        say(f"Sampling {sampling.chains} chains of {sampling.tune} + {sampling.draws} draws")

        chains, sampling = _sample(density, coordinates, sampling, seed, expand, progress)
        sampled = time.perf_counter()
        posterior = expand(chains.points)
        prior = {k: v[None] for k, v in density.draw_prior(_PRIOR_DRAWS, seed).items()}

    groups = {
        "posterior": posterior[list(dict.fromkeys([*problem.leading, *posterior.data_vars]))],
        "prior": _labelled(model, prior),
        "sample_stats": _labelled(model, chains.statistics),
    }
    run = {
        "partial": chains.partial,
        "compile_seconds": compiled - began,
        "sample_seconds": sampled - compiled,
        "seed": seed,
        **dataclasses.asdict(sampling),
        "draws": chains.points.shape[1],
        "rival_modes": rivals,
        "versions": _versions(),
    }
    return Fit(spec, problem, xr.DataTree.from_dict(groups), run)


class _Expander:
    """Points (chain, draw) as named variables. Chains that went on are expanded where they grew."""

    def __init__(self, density: Density) -> None:
        self._density, self._points = density, np.empty((0, 0))
        self._values: dict[str, np.ndarray] = {}

    def __call__(self, points: np.ndarray) -> xr.Dataset:
        done = self._points.shape[1]
        if not np.array_equal(points[:, :done], self._points):
            self._values = self._density.expand(points)
        elif points.shape[1] > done:
            added = self._density.expand(points[:, done:])
            self._values = {k: np.hstack([self._values[k], v]) for k, v in added.items()}
        self._points = points
        return _labelled(self._density.model, self._values)


def _sample(
    density: Density,
    coordinates: Coordinates | LearntCoordinates,
    sampling: Sampling,
    seed: int,
    expand: Callable[[np.ndarray], xr.Dataset],
    progress: bool,
) -> tuple[Chains, Sampling]:
    """A run that diverges or mixes slowly is repeated, in coordinates learnt from its draws."""
    learnable = sampling.chains * sampling.draws >= _DRAWS_PER_DIMENSION * density.size
    # Unwhitened chains adapt their own scales, which suit many latent variables better.
    learnable &= coordinates.factor is not None or density.size <= _MOST_LEARNT
    retries, chains = list(_CAREFUL_ACCEPT if sampling.extend else ()), None

    def verdict(chains: Chains) -> str:
        if chains.partial:
            return "stop"
        if chains.diverged and retries:
            return "retry"
        summary = sampler_summary(expand(chains.points))
        if learnable and retries and mixes_slowly(summary, chains.points[..., 0].size):
            return "retry"
        return "go on" if longer_may_help(summary) else "stop"

    try:
        while True:
            chains = run_nuts(
                density, coordinates, sampling, seed, lambda c: verdict(c) == "go on", progress
            )
            if not retries or verdict(chains) != "retry":
                return chains, sampling
            if progress:
                cause = "Some transitions diverged" if chains.diverged else "The chains mix slowly"
                print(f"{cause}, so sampling starts again", file=sys.stderr, flush=True)
            draws = np.unique(chains.points.reshape(-1, density.size), axis=0)
            if learnable and len(draws) > _DRAWS_PER_DIMENSION / 2 * density.size:
                coordinates = LearntCoordinates.from_draws(draws)
            else:
                del retries[:-1]
            accept = max(sampling.target_accept, retries.pop(0))
            if not retries:  # the last try must take smaller steps than a careful first one did
                accept = max(accept, 1 - (1 - sampling.target_accept) / 4)
            sampling = dataclasses.replace(sampling, target_accept=accept)
    except KeyboardInterrupt:  # between runs or in a warm-up, when the last run is all there is
        if chains is None:
            raise
        return chains._replace(partial=True), sampling


def _describe_rival(density: Density, best: Mode, other: Mode) -> str:
    """The variable that tells two modes apart most clearly, and its value at each."""
    gap = np.abs(other.point - best.point) / np.linalg.norm(best.factor, axis=1)
    named = [name for name in density.slices if not name.endswith("_raw")] or list(density.slices)
    name = max(named, key=lambda name: gap[density.slices[name]].max())
    here, there = (
        np.array2string(density.expand(mode.point)[name], precision=4, threshold=6)
        for mode in (best, other)
    )
    return f"{name} near {there} instead of {here}"


def _labelled(model: pm.Model, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    variables: dict[str, Any] = {}
    for name, array in arrays.items():
        numbered = [f"{name}_dim_{k}" for k in range(array.ndim - 2)]
        variables[name] = (("chain", "draw", *model.named_vars_to_dims.get(name, numbered)), array)
    dataset = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(list(values)) for dim, values in labels.items()})


def _versions() -> dict[str, str]:
    versions = {"python": sys.version.split()[0]}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
