"""value = mean + u(site, time) + noise,  du/dt = -div(v u) + div(D grad u) - decay u + noise."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import shared

from models.advection_diffusion.physics import Geometry, dynamics, geometry, observed_field
from models.advection_diffusion.problem import TransportProblem
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.distributions.state_space import Regression, state_space_normal
from models.core.ops.assembly import assemble

_SCALARS = ("decay", "observation_sd", "process_sd", "process_range", "inflow_sd", "initial_sd")


def build(problem: TransportProblem) -> pm.Model:
    options, priors, axes = problem.options, problem.priors, len(problem.axes)
    basis = problem.design["basis"].to_numpy()
    coords = {
        "axis": problem.axes,
        "node": range(len(problem.mesh.nodes)),
        "term": problem.covariates.names,
        "observation": problem.observed.index,
    }

    def variation(name: str, columns: int) -> Any:
        """A Gaussian process with spatial mean zero, at the nodes."""
        sd = prior_variable(f"{name}_sd", priors[f"{name}_sd"])
        return shared(basis) @ pooled_normal(name, sd, np.zeros((basis.shape[1], columns), int))

    with pm.Model(coords=coords) as model:
        # Parameter model
        if options.velocity != "none":
            velocity = prior_variable("velocity", priors["velocity"], "axis")
        if options.velocity == "varying":
            field = velocity + variation("velocity", axes)
            pm.Deterministic("velocity_field", field, dims=("node", "axis"))
        if options.shared_diffusion:
            common = prior_variable("shared_diffusion_raw", priors["diffusion"])
            diffusion = pm.Deterministic("diffusion", pt.ones(axes) * common.sum(), dims="axis")
        else:
            diffusion = prior_variable("diffusion", priors["diffusion"], "axis")
        if options.diffusion == "varying":
            factor = pt.exp(variation("diffusion", 1 if options.shared_diffusion else axes))
            pm.Deterministic("diffusion_field", diffusion * factor, dims=("node", "axis"))
        for name in filter(priors.__contains__, _SCALARS):
            prior_variable(name, priors[name])

        # Process model
        shape = Geometry(*map(shared, geometry(problem)))
        process = dynamics(pt, assemble, shape, model.named_vars)

        # Data model, with the field integrated out
        state_space_normal(
            "log_value" if options.log else "value",
            observed_field(problem),
            process,
            _mean(problem),
            model["observation_sd"],
            observed=pm.Data("observed", problem.modelled, dims="observation"),
            dims="observation",
        )
    return model


def _mean(problem: TransportProblem) -> Regression:
    """`mean` is the level at average covariates, and `intercept` the level at zero."""
    covariates, rows = problem.covariates, problem.observed
    design, coefficients = covariates.matrix(rows), pt.zeros(0)
    level = shared(problem.modelled.mean() * covariates.has_intercept)
    if covariates.names:
        coefficients = prior_variable("coefficient", problem.priors["coefficient"], "term")
    if covariates.has_intercept:
        mean = prior_variable("mean", problem.priors["mean"])
        if covariates.names:
            pm.Deterministic("intercept", mean - shared(covariates.centres) @ coefficients)
        design = np.column_stack([np.ones(len(rows)), design])
        coefficients = pt.concatenate([[mean - level], coefficients])
    return Regression(level * shared(np.ones(len(rows))), shared(design), coefficients)
