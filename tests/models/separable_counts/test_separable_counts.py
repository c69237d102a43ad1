import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.surveys.autoregression_kernels import Autoregression, autoregress, draw_guided
from models.separable_counts import SPEC
from models.separable_counts.model import build
from models.separable_counts.posterior import Posterior
from models.separable_counts.trend import trend_continued, trend_modes


@pytest.fixture(params=["modes", "cells"])
def case(request, somewhere):
    data = SPEC.example().data.query("time != 3").sample(frac=0.9, random_state=0)
    data = data.assign(rain=np.sin(data.index), exposure=1 + data["x"])
    priors = {"local_sd": "LogNormal(-1, 0.1)", "range": "LogNormal(-1, 0.1)"}
    problem = SPEC.prepare(data, priors=priors, formula="~ rain", family="poisson")
    design = problem.design_with_modes() if request.param == "modes" else problem.design
    problem = dataclasses.replace(problem, design=design.assign(crowding=3.0, stretch=2.0))
    assert problem.has_modes == (request.param == "modes")
    model = build(problem)
    return problem, model, *somewhere(model)


def covariance(problem, p, steps):
    lags = np.abs(np.arange(steps)[:, None] - np.arange(steps))
    space = np.exp(-cdist(problem.places, problem.places) / p["range"])
    return p["field_sd"] ** 2 * np.kron(np.exp(-lags / p["duration"]), space)


def test_density_equals_a_dense_kronecker_normal(case, check_gradient):
    problem, model, point, p = case
    states, rows = p["state_raw"], problem.observed
    dense = covariance(problem, p, 6)
    about = states - p["level"] - p["common_trend"][:, None]
    process = stats.multivariate_normal.logpdf(about.ravel(), None, dense)

    # The states are linear in the sampler's variable, so differences give the Jacobian exactly.
    at = model.free_RVs.index(model["noise_raw"])
    states_at = interpreted(model.value_vars, model.replace_rvs_by_values([model["state_raw"]]))
    moved = [
        states_at(*point[:at], point[at] + unit.reshape(6, 16), *point[at + 1 :])[0] - states
        for unit in np.eye(96)
    ]
    jacobian = np.linalg.slogdet(np.reshape(moved, (96, 96)))[1]

    cell = cdist(rows[["x", "y"]], problem.places).argmin(axis=1)
    step, site, level = rows["time"].astype(int) - 1, problem.sites.of_row, problem.crowding.level
    whole = states[step, cell] + p["site_effect_raw"][site]
    whole += np.sum(problem.drift_modes[site, :, step] * p["site_walk_raw"][site], axis=1)
    eta = np.log(level * np.log1p(np.exp(whole) / level))
    eta += p["effect"] * (rows["rain"] - rows["rain"].mean())
    terms = stats.poisson.logpmf(problem.response, rows["exposure"] * np.exp(eta))
    ours = interpreted(model.value_vars, [model.logp(model["noise_raw"]), model.datalogp])(*point)
    np.testing.assert_allclose(ours, [process + jacobian, terms.sum()], rtol=1e-8)
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, terms, atol=1e-8)
    check_gradient(model, point)


def test_a_forecast_is_the_dense_conditional(case, linear_moments):
    problem, _, _, p = case
    mean, ours = linear_moments(lambda rng: Posterior(problem).states(p, 8, rng)[6:].ravel())
    dense = covariance(problem, p, 8)
    gain = np.linalg.solve(dense[:96, :96], dense[:96, 96:]).T
    trend = p["common_trend"]
    ahead = p["level"] + trend[-1] + (trend[-1] - trend[-2]) * np.cumsum([0.8, 0.8**2])
    about = p["state_raw"] - p["level"] - trend[:, None]
    np.testing.assert_allclose(mean - ahead.repeat(16), gain @ about.ravel())
    shocks = p["trend_sd"] * np.array([[1, 0], [1.8, 1]]).repeat(16, axis=0)
    theirs = dense[96:, 96:] - gain @ dense[:96, 96:] + shocks @ shocks.T
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_the_trend_that_is_fitted_is_the_one_that_is_forecast():
    shocks = np.random.default_rng(0).standard_normal((5000, 40))
    paths = np.array([trend_continued(np.zeros(2), 1.0, own)[-9:] for own in shocks])
    modes = trend_modes(9)
    centred = paths - paths.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(modes.T @ modes, np.cov(centred.T), rtol=0.1, atol=0.15)


def test_prior_draws_do_not_depend_on_the_guides():
    rng = np.random.default_rng(0)
    shapes = [(4, 3), (2, 3), (3, 3), 3, (2, 3), (4, 3), (4, 3)]
    x = Autoregression(*(rng.random(shape) for shape in shapes))
    guided = autoregress(x._replace(z=draw_guided(x, x.z)))[0]
    plain = autoregress(x._replace(information=0 * x.z, score=0 * x.z))[0]
    np.testing.assert_allclose(guided, plain)


def test_modes_are_for_counts_that_inform_every_step_alike():
    data = SPEC.example().data
    steady = np.random.default_rng(0).poisson(30, len(data))
    assert SPEC.prepare(data.assign(count=steady)).has_modes
    assert not SPEC.prepare(data.assign(count=steady * (data["x"] > 0.5))).has_modes
    assert not SPEC.prepare(SPEC.simulate(3).data, family="poisson").has_modes


def test_in_modes_the_level_does_not_have_to_move_with_every_state():
    data = SPEC.example().data
    data = data.assign(count=np.random.default_rng(0).poisson(80, len(data)))
    priors = {"local_sd": "LogNormal(-4, 0.1)", "range": "LogNormal(0, 0.1)"}
    problem = SPEC.prepare(data, priors=priors, family="poisson", site_effects=False)

    def curvature(design):
        density = Density(build(dataclasses.replace(problem, design=design)))
        low, high = (density(density.flatten({"level": level}))[1] for level in (4.3, 4.4))
        return (low - high)[density.slices["level"]].item()

    assert 0 < curvature(problem.design) < curvature(problem.design.drop_vars("modes")) / 3


def test_too_many_cells_are_refused():
    with pytest.raises(InputError, match="the limit is 600"):
        SPEC.prepare(SPEC.example().data, cells=601)
