"""The state-space normal, the propagator and the Gaussian field, in a user's own model."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from models.core.distributions import (
    GaussianField,
    Separable,
    StateSpaceNormal,
    fem_propagator,
    grid_mesh,
    line_mesh,
)
from models.core.sampling.building import interpreted

PLAIN = {"draws": 300, "tune": 300, "chains": 1, "random_seed": 1, "progressbar": False}


def value_of(tensor):
    return interpreted([], [tensor])()[0]


def joint_covariance(a, q, first, loadings, step, sigma):
    size, steps = len(a), step.max() + 1
    carry = np.linalg.inv(np.eye(size * steps) - np.kron(np.eye(steps, k=-1), a))
    seen = np.array([np.kron(np.eye(steps)[t], row) for t, row in zip(step, loadings, strict=True)])
    shocks = linalg.block_diag(first, *[q] * (steps - 1))
    return seen @ carry @ shocks @ carry.T @ seen.T + sigma**2 * np.eye(len(step))


def test_state_space_normal_is_the_dense_normal_in_any_row_order(law, linear_moments):
    rng = np.random.default_rng(0)
    a, q = 0.4 * rng.normal(size=(2, 2)), np.array([[1.0, 0.3], [0.3, 0.5]])
    loadings, step = rng.normal(size=(9, 2)), np.array([5, 0, 2, 2, 2, 2, 0, 6, 3])
    mu, y = rng.normal(size=(2, 9))
    given = {"state_cov": q, "initial_cov": 2 * q, "loadings": loadings, "step": step, "mu": mu}
    expected = joint_covariance(a, q, 2 * q, loadings, step, 0.7)
    with pm.Model() as model:
        StateSpaceNormal("y", transition=a, sigma=0.7, observed=y, **given)
    assert value_of(model.logp()) == pytest.approx(
        stats.multivariate_normal.logpdf(y, mu, expected), abs=1e-8
    )

    series = law(StateSpaceNormal, transition=a, sigma=0.7, observed=y, **given)
    series.transition = series.transition._replace(operator=(a - np.eye(2)).ravel())
    mean, covariance = linear_moments(series.draw)
    np.testing.assert_allclose(mean, mu, atol=1e-10)
    np.testing.assert_allclose(covariance, expected, atol=1e-10)


def test_the_propagator_moves_spreads_and_decays_a_plume_as_the_equation_says():
    mesh = grid_mesh(np.linspace(-6, 8, 36), np.linspace(-7, 6, 33)).banded()
    velocity, diffusion = np.array([1.0, -0.5]), np.array([0.3, 0.6])
    step = fem_propagator(mesh, velocity=velocity, diffusion=diffusion, decay=0.2, dt=0.1).dense()
    later = np.linalg.matrix_power(value_of(step), 10) @ stats.norm.pdf(mesh.nodes).prod(axis=1)
    exact = np.exp(-0.2) * stats.norm.pdf(mesh.nodes, velocity, np.sqrt(1 + 2 * diffusion)).prod(1)
    np.testing.assert_allclose(later, exact, atol=0.02 * exact.max())


def test_plain_sampling_finds_a_flow():
    rng, mesh = np.random.default_rng(1), line_mesh(np.linspace(0, 10, 11))
    sites, step = rng.uniform(0, 10, (150, 1)), rng.integers(0, 20, 150)
    q = 0.3 * np.exp(-cdist(mesh.nodes, mesh.nodes) / 2)
    a = value_of(fem_propagator(mesh, velocity=0.8, diffusion=0.3, decay=0.1).dense())
    loadings = mesh.interpolation(sites)
    y = rng.multivariate_normal(0 * step, joint_covariance(a, q, q, loadings.toarray(), step, 0.1))
    with pm.Model():
        flow = fem_propagator(mesh, velocity=pm.Normal("velocity"), diffusion=0.3, decay=0.1)
        given = {"state_cov": q, "initial_cov": q, "loadings": loadings, "step": step}
        StateSpaceNormal("y", transition=flow, sigma=pm.HalfNormal("sigma"), observed=y, **given)
        posterior = pm.sample(**PLAIN)["posterior"]
    for name, truth in (("velocity", 0.8), ("sigma", 0.1)):
        assert abs(posterior[name].mean() - truth) < 3 * posterior[name].std() < truth


@pytest.mark.parametrize("neighbours", [None, 20])
@pytest.mark.parametrize("time_range", [None, 3.0])
def test_gaussian_field_is_pymcs_matern_with_repeated_rows(time_range, neighbours):
    rng = np.random.default_rng(0)
    at = np.column_stack(
        [rng.normal(size=(6, 2))[rng.integers(6, size=15)], rng.integers(3, size=15)]
    )
    y, matern = rng.normal(size=15), value_of(pm.gp.cov.Matern32(2, ls=1.3)(at[:, :2]))
    in_time = np.exp(-cdist(at[:, 2:], at[:, 2:]) / (time_range or np.inf))
    expected = stats.multivariate_normal.logpdf(
        y, 0.2 + 0 * y, 4 * matern * in_time + 0.25 * np.eye(15)
    )
    cov, at = Separable("matern32", 2, 1.3, time_range=time_range), at[:, : 2 + bool(time_range)]
    with pm.Model() as model:
        GaussianField("y", mu=0.2, cov=cov, noise_sd=0.5, at=at, neighbours=neighbours, observed=y)
    assert value_of(model.logp()) == pytest.approx(expected, abs=1e-6)


def test_plain_sampling_finds_a_fields_noise_and_draws_replicates():
    rng = np.random.default_rng(2)
    at = rng.uniform(0, 10, (120, 2))
    y = rng.multivariate_normal(
        np.zeros(120), np.exp(-(cdist(at, at) ** 2) / 8) + 0.09 * np.eye(120)
    )
    with pm.Model() as model:
        cov = Separable("gaussian", sd=1.0, range=pm.LogNormal("range"))
        GaussianField("y", cov=cov, noise_sd=pm.HalfNormal("noise_sd"), at=at, observed=y)
        draws = pm.sample(**PLAIN)
        replicates = pm.sample_posterior_predictive(draws, random_seed=1, progressbar=False)
    for name, truth in (("range", 2.0), ("noise_sd", 0.3)):
        own = draws["posterior"][name]
        assert abs(own.mean() - truth) < 3 * own.std() < truth
    assert replicates["posterior_predictive"]["y"].var() == pytest.approx(1.09, abs=0.15)
    assert "y ~ GaussianField(range, noise_sd" in model.str_repr()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"observed": [1.0, np.nan, 2.0]}, "leave out rows"),
        ({"at": np.ones((3, 3))}, "finite columns x, y$"),
        ({"cov": Separable("cubic", 1, 1)}, "choose from"),
        ({"noise_sd": np.ones(3)}, "one number"),
    ],
)
def test_a_gaussian_field_refuses_what_it_would_misread(change, message):
    good = {
        "cov": Separable("matern32", 1, 1),
        "noise_sd": 1,
        "at": np.eye(3, 2),
        "observed": [1, 2, 3],
    }
    with pm.Model(), pytest.raises(ValueError, match=message):
        GaussianField("y", **good | change)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"step": [0.0, 1.5]}, "whole number"),
        ({"sigma": np.ones(2)}, "one number"),
        ({"intervals": [1, 2]}, "fem_propagator"),
    ],
)
def test_a_state_space_normal_refuses_what_it_would_misread(change, message):
    good = dict.fromkeys(("transition", "state_cov", "initial_cov", "loadings"), np.eye(2))
    good |= {"step": [0, 1], "sigma": 1.0, "observed": [1, 2]}
    with pm.Model(), pytest.raises(ValueError, match=message):
        StateSpaceNormal("y", **good | change)
