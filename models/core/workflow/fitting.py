"""From a problem to a fit: compile, find the mode, sample."""

import dataclasses
import secrets
import sys
import time
from importlib import metadata
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from data_prep.errors import InputError
from models.core.workflow.checks import longer_may_help
from models.core.workflow.coordinates import Coordinates
from models.core.workflow.density import Density
from models.core.workflow.fit import Fit
from models.core.workflow.laplace import Mode, find_mode, retune_pooling
from models.core.workflow.options import Sampling
from models.core.workflow.problem import Problem
from models.core.workflow.sampler import Chains, run_nuts
from models.core.workflow.spec import ModelSpec
from models.core.workflow.threads import single_blas_thread

_PRIOR_DRAWS = 400
_CAREFUL_ACCEPT = 0.97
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

        def expand(points: np.ndarray) -> xr.Dataset:
            return _labelled(model, density.expand(points))

        starts = [density.flatten(values) for values in problem.starts()]
        coordinates = Coordinates(starts[0])
        rivals = []
        if spec.whiten:
            say("Finding the mode")
            best, others = find_mode(density, starts)
            rivals = [_describe_rival(density, best, other) for other in others]
            coordinates = Coordinates.fitted(density, retune_pooling(density, best))
        say(f"Sampling {sampling.chains} chains of {sampling.tune} + {sampling.draws} draws")

        def retry(chains: Chains) -> bool:
            adjustable = sampling.extend and sampling.target_accept < _CAREFUL_ACCEPT
            return adjustable and chains.diverged and not chains.partial

        def needs_more(chains: Chains) -> bool:
            return not retry(chains) and longer_may_help(expand(chains.points))

        chains = run_nuts(density, coordinates, sampling, seed, needs_more, progress)
        if retry(chains):
            say("Some transitions diverged, so sampling starts again with smaller steps")
            sampling = dataclasses.replace(sampling, target_accept=_CAREFUL_ACCEPT)
            try:
                chains = run_nuts(density, coordinates, sampling, seed, needs_more, progress)
            except KeyboardInterrupt:  # during warm-up, when the first run is all there is
                chains = chains._replace(partial=True)
        sampled = time.perf_counter()
        posterior = expand(chains.points)
        prior = {k: v[None] for k, v in density.draw_prior(_PRIOR_DRAWS, seed).items()}

    groups = {
        "posterior": posterior,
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
