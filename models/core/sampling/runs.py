"""From a density to draws: find the mode, choose coordinates, and sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from models.core.contract.definition import Definition
from models.core.contract.draws import Run
from models.core.contract.options import Sampling
from models.core.contract.problem import Problem
from models.core.results.checks import describe_rival
from models.core.runtime.progress import say
from models.core.sampling.building import labelled
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.density import Density
from models.core.sampling.importance import MOST_PILOTED, Weighted, adapted, completed
from models.core.sampling.laplace import find_mode, retune_pooling
from models.core.sampling.leading import AnyCoordinates, Leading
from models.core.sampling.nested import NestedModel, nested_model
from models.core.sampling.restarts import Expander, with_restarts
from models.core.sampling.sampler import Chains, Elsewhere, run_nuts
from models.core.sampling.sheared import Sheared

_CLEARLY_HIGHER = 1.0  # in log density
_PILOT_DRAWS, _SHORTEST_PILOTED = 160, 100  # of all chains together; the warm-up


class Sampled(NamedTuple):
    chains: Chains
    posterior: xr.Dataset
    sampling: Sampling  # of the last run
    rivals: list[str]
    record: Run  # what more there is to say of how the draws were made
    outer: pm.Model  # the model, or that of its parameters alone if it is nested


def sample(
    spec: Definition,
    problem: Problem,
    density: Density,
    sampling: Sampling,
    seed: int,
    progress: bool = False,
    elsewhere: Elsewhere | None = None,
) -> Sampled:
    nested = nested_model(spec, problem)
    outer = _outer_density(problem, density, nested)
    start = density.flatten(problem.starts()[0])
    first = Coordinates(start, reach=spec.start_reach, has_normal_states=spec.normal_states)
    coordinates, weighted, pairs = _Whitened(first, None, [])
    record: Run = {}
    is_whitened = spec.whiten or problem.has_useful_mode
    if outer and is_whitened:
        say(progress, "Finding the mode")
        is_piloted = sampling.method == "laplace" or outer.size <= MOST_PILOTED
        pilot_seed = seed if is_piloted else None
        coordinates, weighted, pairs = _whitened(problem, density, outer, nested, pilot_seed)

    if outer and weighted and sampling.method == "laplace":
        say(progress, "Weighting points about the mode")
        weighted = completed(outer, weighted)
    if outer and weighted and weighted.is_reliable and sampling.method == "laplace":
        points = weighted.resampled(sampling.chains * sampling.draws)
        chains = Chains(points.reshape(sampling.chains, sampling.draws, -1), {}, partial=False)
        values = (
            nested.completed(outer, chains.points, seed) if nested else outer.expand(chains.points)
        )
        figures = {"points": len(weighted.points), "evaluations": weighted.evaluations}
        record["importance"] = figures | {"ess": weighted.ess, "pareto_k": weighted.pareto_k}
        posterior = labelled(density.model, values)
    else:
        if sampling.method == "laplace":
            say(progress, reason := _why_not_laplace(weighted, outer is not None))
            record, sampling = {"instead_of_laplace": reason}, replace(sampling, method="nuts")
        run = partial(run_nuts, density, seed=seed, progress=progress, elsewhere=elsewhere)
        if spec.shear and coordinates is first and sampling.tune >= _SHORTEST_PILOTED:
            say(progress, "Learning from a pilot run how the states follow the parameters")
            coordinates = _sheared(run, density, first, sampling, seed)
        lengths = f"{sampling.tune} + {sampling.draws}"
        say(progress, f"Sampling {sampling.chains} chains of {lengths} draws")
        expand, is_untested = Expander(density), is_whitened and not (weighted or nested)
        chains, sampling = with_restarts(run, coordinates, sampling, expand, progress, is_untested)
        posterior = expand(chains.points)
    rivals = [describe_rival(posterior, pair) for pair in pairs]
    return Sampled(chains, posterior, sampling, rivals, record, (outer or density).model)


def _outer_density(
    problem: Problem, density: Density, nested: NestedModel | None
) -> Density | None:
    """The one whose mode is sought, which is None if there is nothing but states."""
    if nested is None:
        return density
    nested.anchor(density.expand(density.flatten(problem.starts()[0])), density.model)
    if nested.model.free_RVs:
        return Density(nested.model)
    density.refresh()
    return None


class _Whitened(NamedTuple):
    coordinates: AnyCoordinates
    pilot: Weighted | None
    pairs: list[list[dict[str, np.ndarray]]]  # the best mode beside each of its rivals


def _whitened(
    problem: Problem,
    density: Density,
    outer: Density,
    nested: NestedModel | None,
    pilot_seed: int | None,
    found: tuple[np.ndarray, ...] = (),
) -> _Whitened:
    """If the pilot comes upon a point above the mode, the search is repeated with that `found`."""
    best, others = find_mode(outer, [*found, *map(outer.flatten, problem.starts())])
    # Now, since retuning changes what a point means.
    pairs = [[outer.expand(mode.point) for mode in (best, other)] for other in others]
    if nested:
        nested.anchor(outer.expand(best.point), density.model)
        density.refresh()
    best = retune_pooling(outer, best)
    fitted, peak = Coordinates.fitted(outer, best), np.inf if found else best.logp + _CLEARLY_HIGHER
    pilot = None if pilot_seed is None else adapted(outer, fitted, pilot_seed, peak)
    if pilot and pilot.highest[1] > peak:
        return _whitened(problem, density, outer, nested, pilot_seed, (pilot.highest[0],))
    coordinates = replace(pilot.coordinates, is_nearly_normal=pilot.is_even) if pilot else fitted
    if nested:
        return _Whitened(Leading(coordinates, density.size, is_nearly_normal=True), pilot, pairs)
    return _Whitened(coordinates, pilot, pairs)


def _sheared(
    run: Callable[..., Chains], density: Density, first: Coordinates, sampling: Sampling, seed: int
) -> AnyCoordinates:
    """The pilot's draws count as warm-up, and are dropped."""
    draws = max(_PILOT_DRAWS // sampling.chains, 10)
    short = replace(sampling, tune=sampling.tune // 2, draws=draws, extend=False)
    pilot = run(first, short, seed=seed + 2**63, needs_more=lambda _: False)
    if pilot.partial:
        raise KeyboardInterrupt
    return Sheared.from_pilot(density, pilot.points) or first


def _why_not_laplace(weighted: Weighted | None, has_parameters: bool) -> str:
    cause = "this model's mode says little of its posterior"
    if not has_parameters:
        cause = "this model has no variances to weigh, and is quickly sampled"
    if weighted:
        cause = (
            f"{len(weighted.points)} weighted points had an ESS of {weighted.ess:.0f} and a "
            f"Pareto k of {weighted.pareto_k:.2f}"
        )
    return f"NUTS takes the place of the Laplace method, since {cause}."
