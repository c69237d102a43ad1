"""From a problem to a fit: compile, find the mode, sample."""

import dataclasses
import secrets
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import metadata
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from data_prep.errors import InputError
from models.core.workflow.checks import (
    describe_rival,
    longer_may_help,
    mixes_slowly,
    sampler_summary,
)
from models.core.workflow.coordinates import Coordinates
from models.core.workflow.density import Density, double_precision
from models.core.workflow.fit import Fit
from models.core.workflow.laplace import find_mode, retune_pooling
from models.core.workflow.learnt_coordinates import LearntCoordinates
from models.core.workflow.options import Sampling
from models.core.workflow.problem import Problem
from models.core.workflow.remote_chains import on_cluster
from models.core.workflow.sampler import Chains, Elsewhere, run_nuts
from models.core.workflow.spec import ModelSpec
from models.core.workflow.threads import release_freed_memory, single_blas_thread

_PRIOR_DRAWS = 400
_CAREFUL_ACCEPT = (0.9, 0.97)
_DRAWS_PER_DIMENSION, _MOST_LEARNT = 8, 150  # for learning coordinates
_LIBRARIES = ("fieldzoo", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")


class Sampled(NamedTuple):
    chains: Chains
    posterior: xr.Dataset
    sampling: Sampling  # of the last run
    rivals: list[str]


def run_fit(
    spec: ModelSpec,
    problem: Problem,
    sampling: Sampling,
    seed: int | None,
    progress: bool,
    scheduler: str | None = None,
) -> Fit:
    seed = secrets.randbelow(2**31) if seed is None else seed
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed is {seed!r}; it must be a whole number from 0")
    seed = int(seed)

    with single_blas_thread(), double_precision():
        _say(progress, "Compiling (a minute or two the first time, seconds after that)")
        began = time.perf_counter()
        model = spec.part("model").build(problem)
        density = Density(model, sampling.chains * sampling.draws)
        compiled = time.perf_counter()
        elsewhere = on_cluster(spec.name, problem, density, scheduler) if scheduler else None
        chains, posterior, sampling, rivals = sample(
            spec, problem, density, sampling, seed, progress, elsewhere
        )
        sampled = time.perf_counter()
        prior = {k: v[None] for k, v in density.draw_prior(_PRIOR_DRAWS, seed).items()}
    release_freed_memory(sampling.chains)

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


def sample(
    spec: ModelSpec,
    problem: Problem,
    density: Density,
    sampling: Sampling,
    seed: int,
    progress: bool = False,
    elsewhere: Elsewhere | None = None,
) -> Sampled:
    starts = [density.flatten(values) for values in problem.starts()]
    coordinates, pairs = Coordinates(starts[0], reach=spec.start_reach), []
    if spec.whiten:
        _say(progress, "Finding the mode")
        best, others = find_mode(density, starts)
        # Now, since retuning changes what a point means.
        pairs = [[density.expand(mode.point) for mode in (best, other)] for other in others]
        coordinates = Coordinates.fitted(density, retune_pooling(density, best))
    _say(progress, f"Sampling {sampling.chains} chains of {sampling.tune} + {sampling.draws} draws")
    run = partial(run_nuts, density, seed=seed, progress=progress, elsewhere=elsewhere)
    expand = _Expander(density)
    chains, sampling = _with_restarts(run, coordinates, sampling, expand, progress)
    posterior = expand(chains.points)
    return Sampled(chains, posterior, sampling, [describe_rival(posterior, p) for p in pairs])


def _say(progress: bool, message: str) -> None:
    if progress:
        print(message, file=sys.stderr, flush=True)


class _Expander:
    """Points (chain, draw) as named variables. Chains that went on are expanded where they grew."""

    def __init__(self, density: Density) -> None:
        self._density, self._trail = density, np.empty((0, 0))  # one coordinate of each draw
        self._computed: dict[str, np.ndarray] = {}
        self._summary: pd.DataFrame | None = None

    def __call__(self, points: np.ndarray) -> xr.Dataset:
        done = self._trail.shape[1]
        if not np.array_equal(points[:, :done, 0], self._trail):
            self._computed, self._summary = self._density.computed(points), None
        elif points.shape[1] > done:
            for name, added in self._density.computed(points[:, done:]).items():
                self._computed[name] = np.hstack([self._computed[name], added])
            self._summary = None
        self._trail = points[..., 0].copy()
        return _labelled(self._density.model, self._density.expand(points, self._computed))

    def summary(self, points: np.ndarray) -> pd.DataFrame:
        posterior = self(points)
        if self._summary is None:
            self._summary = sampler_summary(posterior)
        return self._summary


def _with_restarts(
    run: Callable[..., Chains],
    coordinates: Coordinates | LearntCoordinates,
    sampling: Sampling,
    expand: _Expander,
    progress: bool,
) -> tuple[Chains, Sampling]:
    """A run that diverges or mixes slowly is repeated, in coordinates learnt from its draws."""
    size = len(coordinates.centre)
    learnable = sampling.chains * sampling.draws >= _DRAWS_PER_DIMENSION * size
    # Unwhitened chains adapt their own scales, which suit many latent variables better.
    learnable &= coordinates.factor is not None or size <= _MOST_LEARNT
    retries, chains = list(_CAREFUL_ACCEPT if sampling.extend else ()), None

    def verdict(chains: Chains) -> str:
        if chains.partial:
            return "stop"
        if chains.diverged and retries:
            return "retry"
        summary = expand.summary(chains.points)
        if learnable and retries and mixes_slowly(summary, chains.points[..., 0].size):
            return "retry"
        return "go on" if longer_may_help(summary) else "stop"

    try:
        while True:
            chains = run(coordinates, sampling, needs_more=lambda c: verdict(c) == "go on")
            if not retries or verdict(chains) != "retry":
                return chains, sampling
            cause = "Some transitions diverged" if chains.diverged else "The chains mix slowly"
            _say(progress, f"{cause}, so sampling starts again")
            draws = np.unique(chains.points.reshape(-1, size), axis=0) if learnable else np.empty(0)
            if len(draws) > _DRAWS_PER_DIMENSION / 2 * size:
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
