"""A field that is carried by a flow and spread by diffusion (Arab, 2007).

    du/dt = -div(velocity u) + div(diffusion grad u) - decay u + noise
    Cov(a step's noise) = process_sd^2 exp(-distance / process_range), and more where flow enters
    value = mean + covariates @ coefficient + season(time) + lasting(site) + u(site, time) + noise
    lasting = a static field with lasting_range + each site's offset, together of sd lasting_sd
    noise ~ Normal(0, observation_sd^2)

Linear finite elements make the first line G du/dt = H u, at the nodes of a mesh. The season
and the lasting part are for stations, and are not transported. A known flow, times flow_factor,
adds to the velocity. The few stations of a river get the form in river/model.py, without a mesh.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.advection_diffusion.equations import (
    carried,
    element_coefficients,
    first_covariance,
    geometry,
    inflow,
    process_covariance,
    sightings,
)
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.projected.distribution import ProjectedField
from models.advection_diffusion.projected.equations import Scales, Spectra, apart
from models.advection_diffusion.projected.filter import ModeFilter
from models.advection_diffusion.river.model import build_river
from models.core.elements.assembly import assemble
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.seasons.variables import with_seasons
from models.core.statespace.distribution import Propagator, Regression, StateSpaceNormal
from models.core.stations.variables import lasting_part
from models.core.variables.mean import with_pooled
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors, prior_variable


def build(problem: TransportProblem) -> pm.Model:
    """The field is integrated out; `Posterior` draws it afterwards."""
    prior = Priors(problem.priors)
    if problem.river:
        with pm.Model(coords=problem.coords) as model:
            build_river(problem.river, prior)
        return model

    if problem.is_projected:
        return _in_modes(prior, problem)

    mesh, seen = shared(geometry(problem)), sightings(problem)
    with pm.Model(coords=problem.coords) as model:
        # Parameter model
        velocity, diffusion = _velocity(prior, problem), _diffusion(prior, problem)
        decay, observation_sd = prior("decay", absent=0.0), prior("observation_sd")

        # Process model
        whole_velocity, known_part = velocity, 0.0
        if known := carried(problem):
            factor = prior("flow_factor")
            whole_velocity = velocity + factor * shared(known.velocity)
            known_part = factor * shared(known.operator)
        entering = inflow(mesh, whole_velocity)
        coefficients = element_coefficients(mesh, velocity, diffusion, decay, entering)
        operator = assemble(coefficients, mesh.tensors, mesh.slots, mesh.indices) + known_part
        noise = process_covariance(
            mesh,
            sd=prior("process_sd"),
            reach=prior("process_range"),
            entering=entering,
            inflow_sd=prior("inflow_sd", absent=None),
        )
        initial = first_covariance(mesh, noise, prior("initial_sd", absent=None), decay)
        lasting = lasting_part(prior)

        # Data model
        StateSpaceNormal(
            "log_value" if problem.options.log else "value",
            transition=Propagator(operator, problem.mesh.pattern, seen.mass, seen.implicitness),
            state_cov=noise,
            initial_cov=initial,
            mu=_mean(prior, problem),
            sigma=observation_sd,
            loadings=seen.loadings,
            step=seen.step,
            intervals=seen.intervals,
            static_loadings=seen.stations,
            static_cov=lasting.covariance(problem.sites.points) if lasting else None,
            observed=pm.Data("observed", problem.modelled, dims="observation"),
            dims="observation",
        )
    return model


def _in_modes(prior: Priors, problem: TransportProblem) -> pm.Model:
    """For a fine mesh: the same equation, between the mesh's smoothest patterns."""
    plain = geometry(problem)
    mesh, spectra = shared(plain), Spectra(problem, plain)
    with pm.Model(coords=problem.coords) as model:
        velocity, diffusion = _velocity(prior, problem), _diffusion(prior, problem)
        decay, entering = prior("decay", absent=0.0), inflow(mesh, velocity)
        coefficients = element_coefficients(mesh, velocity, diffusion, decay, 0 * mesh.on_open_edge)
        scales = Scales(
            process_sd=prior("process_sd"),
            process_range=prior("process_range"),
            initial_sd=prior("initial_sd"),
            observation_sd=prior("observation_sd"),
            diffusion=model["diffusion"],
            inflow_sd=prior("inflow_sd", absent=None),
        )
        usual, design, slopes = _mean(prior, problem)
        ProjectedField(
            "log_value" if problem.options.log else "value",
            mu=usual + design @ slopes,
            operator=pt.stack(
                [
                    assemble(own, mesh.tensors, mesh.slots, mesh.indices)
                    for own in apart(coefficients, len(problem.axes))
                ]
            ),
            noise=spectra.noise(scales, entering),
            modes=ModeFilter(problem),
            observed=problem.modelled,
            dims="observation",
        )
    return model


def _velocity(prior: Priors, problem: TransportProblem) -> Tensor:
    velocity = prior("velocity", dims="axis", absent=0.0)
    if problem.options.velocity != "varying":
        return velocity
    field = velocity + _variation("velocity", prior, problem, len(problem.axes))
    return pm.Deterministic("velocity_field", field, dims=("node", "axis"))


def _diffusion(prior: Priors, problem: TransportProblem) -> Tensor:
    columns = len(problem.axes)
    if problem.options.shared_diffusion:
        common = prior_variable("shared_diffusion_raw", problem.priors["diffusion"])
        diffusion = pm.Deterministic("diffusion", pt.ones(columns) * common.sum(), dims="axis")
        columns = 1
    else:
        diffusion = prior("diffusion", dims="axis")
    if problem.options.diffusion != "varying":
        return diffusion
    field = diffusion * pt.exp(_variation("diffusion", prior, problem, columns))
    return pm.Deterministic("diffusion_field", field, dims=("node", "axis"))


def _variation(name: str, prior: Priors, problem: TransportProblem, columns: int) -> Tensor:
    """A Gaussian process with spatial mean zero, at the nodes."""
    basis = problem.design["basis"].to_numpy()
    blocks = np.zeros((basis.shape[1], columns), int)
    return shared(basis) @ pooled_normal(name, prior(f"{name}_sd"), blocks)


def _mean(prior: Priors, problem: TransportProblem) -> Regression:
    """`mean` is the level at average covariates, and `intercept` the level at zero."""
    covariates, ones = problem.covariates, np.ones(len(problem.observed))
    design = problem.columns_at(problem.observed)
    plain = prior("coefficient", dims="term", absent=pt.zeros(0))
    slopes = with_seasons(problem, with_pooled(prior, covariates, plain))
    if not covariates.has_intercept:
        return Regression(shared(0 * ones), shared(design), slopes)
    mean, usual = prior("mean"), shared(problem.modelled.mean())
    if covariates.names:
        pm.Deterministic("intercept", mean - shared(covariates.centres) @ plain)
    design = shared(np.column_stack([ones, design]))
    return Regression(usual * shared(ones), design, pt.concatenate([[mean - usual], slopes]))
