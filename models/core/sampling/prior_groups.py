"""The ArviZ groups `log_prior` and `prior_predictive`."""

from collections.abc import Collection

import numpy as np
import pymc as pm
import xarray as xr

from models.core.contract.definition import Definition
from models.core.contract.draws import Draws
from models.core.contract.posterior import BasePosterior
from models.core.sampling.building import (
    at_draws,
    double_precision,
    draw_from_prior,
    labelled,
    model_of,
)

_FEWEST, _MOST, _CELLS = 20, 200, 2_000_000  # predictive draws, and draws x observations


def prior_groups(spec: Definition, fit: Draws, posterior: BasePosterior) -> dict[str, xr.Dataset]:
    """Those that the draws lack."""
    model = model_of(spec, fit.problem)
    with double_precision():
        groups = {"prior_predictive": _prior_predictive(model, fit, posterior)}
        if "log_prior" not in fit.draws.children:
            groups["log_prior"] = log_prior(model, fit.draws["posterior"].to_dataset())
    return groups


def log_prior(model: pm.Model, posterior: xr.Dataset, added: Collection[str] = ()) -> xr.Dataset:
    """A term for each stated prior, and for each variable or potential that a user has `added`.

    Latent states and pooled effects have none. Their laws are part of the model's structure, which
    a check of sensitivity is not meant to scale (Kallioinen and others, 2024).
    """
    terms = {}
    for own in [*model.free_RVs, *model.deterministics]:
        if prior := getattr(own.tag, "prior", None):
            numbers = {name: np.asarray(value) for name, value in prior.parameters.items()}
            terms[own.name] = pm.logp(getattr(pm, prior.family).dist(**numbers), own)
    terms |= {rv.name: pm.logp(rv, rv) for rv in model.free_RVs if rv.name in added}
    terms |= {potential.name: potential for potential in model.potentials}
    values = {str(name): draws.to_numpy() for name, draws in posterior.data_vars.items()}
    group = labelled(model, at_draws(model, terms, values))
    return group.assign_coords(chain=posterior["chain"], draw=posterior["draw"])


def simulated_responses(
    model: pm.Model, posterior: BasePosterior, count: int, seed: int
) -> np.ndarray:
    """(data set, observation, response) from the priors, on the scale of the user's response."""
    drawn = draw_from_prior(model.observed_RVs, count, seed)
    with np.errstate(over="ignore"):
        each = [posterior.as_observed(list(own)) for own in zip(*drawn.values(), strict=True)]
    return np.reshape(each, (count, len(posterior.problem.observed), -1))


def _prior_predictive(model: pm.Model, fit: Draws, posterior: BasePosterior) -> xr.Dataset:
    """Numbered on from the draws of `prior`, since they are not made from those."""
    names, rows = fit.problem.schema.responses, fit.problem.observed.index.to_numpy()
    count = int(np.clip(_CELLS // len(rows), _FEWEST, _MOST))
    values = simulated_responses(model, posterior, count, fit.run["seed"] + 1)[None]
    draws = fit.draws["prior"].sizes["draw"] + np.arange(count)
    return xr.Dataset(
        {name: (("chain", "draw", "observation"), values[..., k]) for k, name in enumerate(names)},
        {"chain": [0], "draw": draws, "observation": rows},
    )
