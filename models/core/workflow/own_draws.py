"""A fit from draws that a user has made."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from data_prep.errors import InputError
from models.core.contract.definition import Definition, find_spec
from models.core.contract.problem import Problem
from models.core.workflow.fit import Fit

if TYPE_CHECKING:
    import pymc as pm


def origin_of(model: "pm.Model") -> tuple[Definition, Problem]:
    if not hasattr(model, "fieldzoo_origin"):
        raise InputError("give the very model that a `build` returned, and not a copy of it")
    name, problem = model.fieldzoo_origin
    return find_spec(name), problem


def from_draws(model: "pm.Model", draws: xr.DataTree, *, seed: int = 0) -> Fit:
    """The `Fit` of a model that `build` gave, from draws that you made of it in any way.

    You may have added variables, potentials and further observations. `draws` is what `pm.sample`
    returns, or any tree whose `posterior` has the free variables by chain and draw. Its
    `log_likelihood` is not used, since PyMC has one term for all the data. `seed` drives the
    predictions.

        model = kriging.build(table)
        with model:
            pm.Potential("short", pm.logp(pm.Exponential.dist(scale=200), model["range"]))
            fit = from_draws(model, pm.sample())
    """
    from models.core.sampling.building import double_precision, labelled, model_of, prior_group
    from models.core.sampling.prior_groups import log_prior
    from models.core.workflow.fitting import versions_in_use

    spec, problem = origin_of(model)
    if not isinstance(draws, xr.DataTree) or "posterior" not in draws.children:
        raise InputError("the draws need a group 'posterior', as in what pm.sample returns")
    with double_precision():
        original = model_of(spec, problem)
        _require_same_data(original, model, draws)
        prior = prior_group(original, seed)
        added = [k for k in model.named_vars if k not in original]
        posterior = labelled(model, _variables(model, draws["posterior"].to_dataset(), prior))
        groups = {"prior": prior, "log_prior": log_prior(model, posterior, added)}
    groups["posterior"] = posterior[list(dict.fromkeys([*problem.leading, *posterior.data_vars]))]
    given = draws["sample_stats"].data_vars if "sample_stats" in draws.children else {}
    statistics = {k: given[k].to_numpy() for k in ("diverging", "energy") if k in given}
    groups["sample_stats"] = labelled(model, statistics)

    note = f" The model adds {', '.join(added)}, which its prior draws leave out." if added else ""
    run = dataclasses.asdict(spec.sampling) | {
        "own_draws": f"These draws were sampled outside fieldzoo.{note}",
        "chains": posterior.sizes["chain"],
        "draws": posterior.sizes["draw"],
        "seed": int(seed),
        "partial": False,
        "rival_modes": [],
        "versions": versions_in_use(),
    }
    return Fit(spec, problem, xr.DataTree.from_dict(groups), run)


def _require_same_data(original: "pm.Model", model: "pm.Model", draws: xr.DataTree) -> None:
    from pymc.backends.arviz import find_observations

    recorded = draws["observed_data"].data_vars if "observed_data" in draws.children else {}
    now = find_observations(model)
    for name, then in find_observations(original).items():
        if not all(np.array_equal(then, own) for own in (now[name], recorded.get(name, then))):
            raise InputError(f"the draws are of other values of '{name}' than `build` was given")


def _variables(model: "pm.Model", given: xr.Dataset, prior: xr.Dataset) -> dict[str, np.ndarray]:
    """The free ones as given, and the deterministic ones computed from them."""
    from models.core.sampling.building import at_draws

    free = {}
    for name in (rv.name for rv in model.free_RVs):
        if name not in given or not {"chain", "draw"} <= set(given[name].dims):
            raise InputError(f"the posterior needs the free variable '{name}', by chain and draw")
        free[name] = values = given[name].transpose("chain", "draw", ...).to_numpy()
        if name in prior and values.shape[2:] != prior[name].shape[2:]:
            raise InputError(f"'{name}' has not this model's shape, {prior[name].shape[2:]}")
        if not np.isfinite(values).all():
            raise InputError(f"some draws of '{name}' are not finite")
    return free | at_draws(model, {own.name: own for own in model.deterministics}, free)
