"""Linear predictors as parts of a PyMC model."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.counts.problem import CountProblem
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors


def log_rate(problem: CountProblem, prefix: str = "", per_species: bool = True) -> Tensor:
    offset = shared(problem.log_exposure(problem.observed))
    return linear_predictor(problem, prefix, per_species) + offset[:, None]


def zero_probability(problem: CountProblem, prefix: str, per_species: bool = True) -> Tensor:
    rows = shared(len(problem.observed))
    columns = len(problem.schema.responses) if per_species else 1
    if prefix not in problem.predictors:
        return pt.zeros((rows, columns))
    chance = pt.sigmoid(linear_predictor(problem, prefix, per_species))
    return pt.broadcast_to(chance, (rows, columns))


def linear_predictor(problem: CountProblem, prefix: str, per_species: bool) -> Tensor:
    """(observation, species), with one row or column where all are alike.

    `level` is its value at average covariates.
    """
    additive, model = problem.predictors[prefix], pm.modelcontext(None)
    design, covariates = additive.design(problem.observed), additive.covariates
    own = ("species",) if per_species else ()
    count = len(problem.schema.responses) if per_species else 1

    def variable(name: str, dim: str | None = None, labels: Iterable[str] = ()) -> Tensor:
        if dim:
            model.add_coord(prefix + dim, list(labels))
        dims = (*own, prefix + dim) if dim else own
        return Priors(problem.priors)(prefix + name, dims or None)

    def pooled(name: str, dim: str, labels: list[str], sd: Tensor, blocks: np.ndarray) -> Tensor:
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
    total = level.reshape((1, count))
    if len(columns) > 1:
        total = shared(np.hstack(columns)) @ pt.concatenate(weights, axis=1).T
    if additive.groups:
        sd = variable("group_sd", "group", additive.groups)
        labels = [f"{name}={value}" for name, values in additive.groups.items() for value in values]
        effects = pooled("group_effect", "group_level", labels, sd, additive.group_of_level)
        total += sum(effects.T[shared(levels)] for levels in design.levels)
    return total


class Block(NamedTuple):
    """Rows that lack the same species. Leaving a species out of their law sums its count out."""

    name: str
    rows: slice | Tensor
    species: slice | np.ndarray
    counts: Tensor
    dims: tuple[str, str] | None

    def of(self, table: Tensor) -> Tensor:
        """Its part of a tensor (observation, species)."""
        return table[self.rows][:, self.species]


def observed_blocks(problem: CountProblem) -> list[Block]:
    """Complete data are the single variable `count`."""
    if not np.isnan(problem.response).any():
        counts = shared(problem.response.astype(np.int64))
        return [Block("count", slice(None), slice(None), counts, ("observation", "species"))]
    blocks = []
    for k, (rows, species) in enumerate(problem.patterns):
        counts = shared(problem.response[np.ix_(rows, species)].astype(np.int64))
        blocks.append(Block(f"count_{k}", shared(rows), species, counts, None))
    return blocks
