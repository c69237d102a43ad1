"""Build a model, and evaluate its graphs without compiling them."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile import Function, Mode
from pytensor.graph import vectorize_graph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from models.core.contract.definition import Definition
from models.core.contract.problem import Problem
from models.core.ops.records import Tensor

# Rewriting a graph that runs a few times takes longer than it saves, so only this one is kept.
_NO_DENSITY_OUT_OF_RANGE = RewriteDatabaseQuery(["local_check_parameter_to_ninf_switch"])
_FEWEST_REWRITES = RewriteDatabaseQuery(
    ["minimum_compile", "merge", "canonicalize_db"],
    subquery={"canonicalize": _NO_DENSITY_OUT_OF_RANGE},
)
INTERPRETED = Mode(linker="py", optimizer=_FEWEST_REWRITES)
PRIOR_DRAWS, BATCH = 400, 50  # the second is of draws that are evaluated at once


def double_precision() -> AbstractContextManager[None]:
    """The kernels and the sampler take float64, whatever floatX the user has set."""
    return pytensor.config.change_flags(floatX="float64", warn_float64="ignore")


def interpreted(inputs: Sequence[Tensor], outputs: Sequence[Tensor], **kwargs: object) -> Function:
    """A function that costs nothing to compile, for graphs that run only a few times."""
    with pytensor.config.change_flags(cxx=""):  # or a graph within an Op would be compiled as C
        return pm.pytensorf.compile(
            inputs, outputs, mode=INTERPRETED, on_unused_input="ignore", **kwargs
        )


def model_of(spec: Definition, problem: Problem) -> pm.Model:
    with double_precision():
        model = spec.part("model").build(problem)
    model.fieldzoo_origin = (spec.name, problem)  # for `from_draws`
    return model


def draw_from_prior(variables: Sequence[Tensor], draws: int, seed: int) -> dict[str, np.ndarray]:
    """By name, as (draw, ...)."""
    function = interpreted([], variables, random_seed=seed)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        samples = zip(*(function() for _ in range(draws)), strict=True)
    return {own.name: np.stack(sample) for own, sample in zip(variables, samples, strict=True)}


def prior_group(model: pm.Model, seed: int) -> xr.Dataset:
    drawn = draw_from_prior([*model.free_RVs, *model.deterministics], PRIOR_DRAWS, seed)
    return labelled(model, {name: values[None] for name, values in drawn.items()})


def at_draws(
    model: pm.Model, outputs: Mapping[str, Tensor], posterior: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Functions of the model's variables, from those that `posterior` has as (chain, draw, ...)."""
    batches = {
        model[k]: pt.tensor(dtype=v.dtype, shape=(None, *model[k].type.shape))
        for k, v in posterior.items()
    }
    function = interpreted(list(batches.values()), vectorize_graph(list(outputs.values()), batches))
    leading = next(iter(posterior.values())).shape[:2]
    flat = [values.reshape(-1, *values.shape[2:]) for values in posterior.values()]
    parts = [function(*(v[k : k + BATCH] for v in flat)) for k in range(0, len(flat[0]), BATCH)]
    joined = map(np.concatenate, zip(*parts, strict=True))
    return {k: v.reshape(leading + v.shape[1:]) for k, v in zip(outputs, joined, strict=True)}


def labelled(model: pm.Model, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    variables = {}
    for name, array in arrays.items():
        numbered = [f"{name}_dim_{k}" for k in range(array.ndim - 2)]
        variables[name] = (("chain", "draw", *model.named_vars_to_dims.get(name, numbered)), array)
    dataset = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(list(values)) for dim, values in labels.items()})
