"""Linear predictors as parts of a PyMC model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import shared

from models.core.counts.problem import CountProblem
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable


def count_model(problem: CountProblem) -> pm.Model:
    coords = {"species": problem.schema.responses, "observation": problem.observed.index}
    return pm.Model(coords=coords, check_bounds=False)


def log_rate(problem: CountProblem, prefix: str = "", per_species: bool = True) -> Any:
    offset = shared(problem.log_exposure(problem.observed))
    return linear_predictor(problem, prefix, per_species) + offset[:, None]


def zero_probability(problem: CountProblem, prefix: str, per_species: bool = True) -> Any:
    if prefix not in problem.predictors:
        columns = len(problem.schema.responses) if per_species else 1
        return pt.zeros((shared(len(problem.observed)), columns))
    return pt.sigmoid(linear_predictor(problem, prefix, per_species))


def linear_predictor(problem: CountProblem, prefix: str, per_species: bool) -> Any:
    """(observation, species), or one column. `level` is its value at average covariates."""
    additive, model = problem.predictors[prefix], pm.modelcontext(None)
    design, covariates = additive.design(problem.observed), additive.covariates
    own = ("species",) if per_species else ()
    count = len(problem.schema.responses) if per_species else 1

    def variable(name: str, dim: str | None = None, labels: Any = ()) -> Any:
        if dim:
            model.add_coord(prefix + dim, list(labels))
        dims = (*own, prefix + dim) if dim else own
        return prior_variable(prefix + name, problem.priors[prefix + name], dims or None)

    def pooled(name: str, dim: str, labels: list[str], sd: Any, blocks: np.ndarray) -> Any:
        if per_species:
            blocks = blocks + (blocks.max() + 1) * np.arange(count)[:, None]
        model.add_coord(prefix + dim, labels)
        values = pooled_normal(prefix + name, sd, blocks, overlapping=dim == "basis")
        return pt.atleast_2d(pm.Deterministic(prefix + name, values, dims=(*own, prefix + dim)))

    level = intercept = variable("level")
    columns, weights = [np.ones((len(design.fixed), 1))], [level.reshape((count, 1))]
    if covariates.names:
        slopes = variable("coefficient", "term", covariates.names)
        intercept = level - (slopes * shared(covariates.centres)).sum(axis=-1)
        columns, weights = [*columns, design.fixed], [*weights, pt.atleast_2d(slopes)]
    pm.Deterministic(f"{prefix}intercept", intercept.copy(), dims=own or None)
    if additive.smooths:
        sd = variable("smooth_sd", "smooth", additive.smooths)
        labels = [f"{x} {k + 1}" for x, s in additive.smooths.items() for k in range(s.size)]
        columns.append(design.smooth)
        weights.append(pooled("smooth_weight", "basis", labels, sd, additive.smooth_of_basis))
    total = shared(np.hstack(columns)) @ pt.concatenate(weights, axis=1).T
    if additive.groups:
        sd = variable("group_sd", "group", additive.groups)
        labels = [f"{name}={value}" for name, values in additive.groups.items() for value in values]
        effects = pooled("group_effect", "group_level", labels, sd, additive.group_of_level)
        total += sum(effects.T[shared(levels)] for levels in design.levels)
    return total


def observed_blocks(problem: CountProblem) -> Iterator[tuple[str, Any, Any, dict[str, Any]]]:
    """The data model's variables: a name, its rows, its species, and keywords for PyMC.

    Leaving a species out of a row's distribution sums its count out, so rows that lack the same
    species make one variable. Complete data are the single variable `count`.
    """
    seen = ~np.isnan(problem.response)
    if seen.all():
        counts = shared(np.ascontiguousarray(problem.response, dtype=np.int64))
        yield (
            "count",
            slice(None),
            slice(None),
            {"observed": counts, "dims": ("observation", "species")},
        )
        return
    for k, pattern in enumerate(np.unique(seen, axis=0)):
        rows, species = np.flatnonzero((seen == pattern).all(axis=1)), np.flatnonzero(pattern)
        counts = shared(problem.response[np.ix_(rows, species)].astype(np.int64))
        yield f"count_{k}", shared(rows), species, {"observed": counts}
