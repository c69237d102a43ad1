"""One simulation and its fit: the truth's ranks among the draws, or whether intervals cover it."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from arviz_stats.base import array_stats

from models.core.contract.problem import Problem
from models.core.results.summaries import INTERVAL, element_names, headline_names
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.sampling.runs import sample
from models.core.workflow.spec import ModelSpec, Simulation, find_spec

BINS = 40  # a rank is among one draw fewer
_DRAWS, _LONGER, _MOST_TUNE, _LARGEST_COUNT = 195, (1, 4, 16), 300, 5000


class Design(NamedTuple):
    """What a model's validate.py may set as CALIBRATION."""

    example: Callable[[], Simulation] | None = None  # instead of the contract tests'
    held: tuple[str, ...] = ()  # what the problem learns from the response, and the model rests on
    unlabelled: str | None = None  # a dimension whose labels can swap, so that it is sorted
    angles: tuple[str, ...] = ()  # in degrees, which a fit may report a whole turn away
    relearn: bool = False  # the frozen design holds a copy of the response, or only starting values
    simulate: Callable[[int], Simulation] | None = None  # for coverage, where there is no joint law
    doubled: bool = False  # count every observation twice, which is wrong on purpose
    method: str = "nuts"


def _fitted(
    spec: ModelSpec, problem: Problem, seed: int, design: Design
) -> tuple[xr.Dataset, dict]:
    """One chain, as long as it takes for the draws that are ranked to be about independent."""
    model = spec.part("model").build(problem)
    if design.doubled:
        with model:
            for rv in model.observed_RVs:
                pm.Potential(f"{rv.name} again", pm.logp(rv, model.rvs_to_values[rv]))
    density, settings = Density(model), {"chains": 1, "extend": False, "method": design.method}
    for factor in _LONGER:
        lengths = {"draws": factor * _DRAWS, "tune": min(spec.sampling.tune, factor * _MOST_TUNE)}
        sampling = dataclasses.replace(spec.sampling, **settings, **lengths)
        chains, posterior, used, *_ = sample(spec, problem, density, sampling, seed)
        columns = [posterior[k].values.reshape(lengths["draws"], -1) for k in _ranked(posterior)]
        columns = np.hstack(columns)
        with warnings.catch_warnings(action="ignore"):
            ess = np.nanmin(array_stats.ess(columns[None], chain_axis=0, draw_axis=1))
        if ess >= BINS / 2:
            break
    flags = {"diverged": chains.diverged, "stuck": bool(ess < BINS / 2)}
    return posterior, flags | {"by_laplace": used.method == "laplace"}


def _ranked(posterior: xr.Dataset) -> list[str]:
    return headline_names(posterior, longest=12)


def _with_response(base: Problem, y: np.ndarray, design: Design) -> Problem:
    table = base.table.astype(dict.fromkeys(base.schema.responses, float))
    table.loc[base.observed.index, base.schema.responses] = y.reshape(len(base.observed), -1)
    problem = dataclasses.replace(base, table=table)
    if design.relearn:
        bare = dataclasses.replace(problem, design=xr.Dataset())
        problem = dataclasses.replace(problem, design=bare.freeze())
    vars(problem).update({name: getattr(base, name) for name in design.held})
    return problem


def _is_usable(base: Problem, y: np.ndarray) -> bool:
    """Choosing among simulations by their data alone leaves the ranks uniform."""
    counts = base.schema.kinds[base.schema.responses[0]] == "count"
    return bool(
        np.isfinite(y).all() and (not counts or 0 < y.max(0).min() <= y.max() < _LARGEST_COUNT)
    )


def ranks(name: str, design: Design, seeds: range) -> Iterator[dict[str, Any]]:
    """Parameters from the prior, data from the model, and a fit with that same prior."""
    spec = find_spec(name)
    example = (design.example or spec.example)()
    base = spec.prepare(example.data, **example.options)
    model = spec.part("model").build(base)
    if not np.allclose(getattr(base, "modelled", base.response), base.response):
        raise ValueError("the model draws on another scale than the table's: use no transform")
    named = [*model.free_RVs, *model.deterministics]
    for seed in seeds:
        draw, rng = (
            interpreted([], [*named, *model.observed_RVs], random_seed=seed),
            np.random.default_rng(seed),
        )
        with warnings.catch_warnings(action="ignore"):
            *values, y = next(own for own in iter(draw, None) if _is_usable(base, own[-1]))
        truth = {variable.name: value for variable, value in zip(named, values, strict=True)}
        problem = _with_response(base, y, design)
        posterior, row = _fitted(spec, problem, seed, design)
        step = posterior.sizes["draw"] // (BINS - 1)
        posterior = posterior.isel(chain=0, draw=slice(step - 1, None, step))
        draws = {str(k): variable.to_numpy() for k, variable in posterior.items()}
        points = [truth, *({k: v[at] for k, v in draws.items()} for at in range(BINS - 1))]
        terms = spec.part("posterior").Posterior(problem).pointwise
        columns = {"log-likelihood": [terms(p, rng).joint_log_likelihood for p in points]}
        for variable in _ranked(posterior.expand_dims("chain")):
            own = np.array([point[variable] for point in points])
            own = own % 360 if variable in design.angles else own
            own = np.sort(own) if design.unlabelled in posterior[variable].dims else own
            elements = own.reshape(BINS, -1).T
            columns |= dict(zip(element_names(posterior[variable]), elements, strict=True))
        order = rng.permutation(BINS)  # breaks ties
        yield row | {k: int(np.lexsort([order, v]).argmin()) for k, v in columns.items()}


def covered(name: str, design: Design, seeds: range) -> Iterator[dict[str, Any]]:
    """The share of each true variable's elements that lie in their 95% intervals."""
    spec = find_spec(name)
    for seed in seeds:
        made = design.simulate(seed)
        posterior, row = _fitted(spec, spec.prepare(made.data, **made.options), seed, design)
        for variable in set(made.truth) & set(posterior.data_vars):
            low, high = np.quantile(posterior[variable][0], INTERVAL, axis=0)
            truth = np.ravel(made.truth[variable])
            low, high = (np.ravel(bound)[: len(truth)] for bound in (low, high))
            row[variable] = np.mean((low <= truth) & (truth <= high))
        yield row
