"""From a problem to a fit: build, compile, sample."""

import dataclasses
import secrets
import sys
import time
from importlib import metadata
from numbers import Integral

import xarray as xr

from data_prep.errors import InputError
from models.core.contract.definition import Definition
from models.core.contract.options import Sampling
from models.core.contract.problem import Problem
from models.core.runtime.progress import say
from models.core.runtime.threads import release_freed_memory, single_blas_thread
from models.core.sampling.building import double_precision, labelled, model_of, prior_group
from models.core.sampling.density import Density
from models.core.sampling.remote_chains import on_cluster
from models.core.sampling.runs import sample
from models.core.workflow.fit import Fit

_LIBRARIES = ("fieldzoo", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")


def run_fit(
    spec: Definition,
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
        say(progress, "Building the model (its kernels are compiled the first time)")
        began = time.perf_counter()
        model = model_of(spec, problem)
        density = Density(model, sampling.chains * sampling.draws)
        compiled = time.perf_counter()
        elsewhere = on_cluster(spec.name, problem, density, scheduler) if scheduler else None
        chains, posterior, sampling, rivals, record, outer = sample(
            spec, problem, density, sampling, seed, progress, elsewhere
        )
        sampled = time.perf_counter()
        prior = prior_group(outer, seed)
    release_freed_memory(sampling.chains)

    groups = {
        "posterior": posterior[list(dict.fromkeys([*problem.leading, *posterior.data_vars]))],
        "prior": prior,
        "sample_stats": labelled(model, chains.statistics),
    }
    run = {
        "partial": chains.partial,
        "compile_seconds": compiled - began,
        "sample_seconds": sampled - compiled,
        "seed": seed,
        **dataclasses.asdict(sampling),
        "draws": chains.points.shape[1],
        "draws_asked": sampling.draws,
        "thinning": chains.thinning,
        "rival_modes": rivals,
        **record,
        "versions": versions_in_use(),
    }
    fit = Fit(spec, problem, xr.DataTree.from_dict(groups), run)
    fit.shows_progress = progress
    return fit


def versions_in_use() -> dict[str, str]:
    versions = {"python": sys.version.split()[0]}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
