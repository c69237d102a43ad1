import dataclasses

import numpy as np
import pytest
from scipy import stats

from data_prep import InputError
from models.core.sampling.building import interpreted
from models.core.surveys.families import draw_counts, log_probability
from models.poisson_var import SPEC
from models.poisson_var.equations import links_of, propagator_of
from models.poisson_var.model import build
from models.poisson_var.posterior import Posterior

POISSON = ["poisson", "zero_truncated", "zero_inflated"]


def noisy_pmf(family, y, eta, p_zero, sd):
    grid = np.linspace(-35, 35, 14001)
    rates, weights = np.exp(eta[:, None] + sd * grid), stats.norm.pdf(grid) * (grid[1] - grid[0])
    mixed, none = (stats.poisson.pmf(k[:, None], rates) @ weights for k in (y, 0 * y))
    if family == "zero_inflated":
        return p_zero * (y == 0) + (1 - p_zero) * mixed
    return mixed / (1 - none) if family == "zero_truncated" else mixed


def case(somewhere, family, **options):
    data = SPEC.example().data.query("time != 1973").sample(frac=0.9, random_state=0)
    priors = {"noise_sd": "LogNormal(-0.5, 0.1)", "site_sd": "LogNormal(-1, 0.1)"}
    problem = SPEC.prepare(data.query("count > 0"), priors=priors, family=family, rank=2, **options)
    design = problem.design.assign(crowding=30.0, stretch=1.5)
    problem = dataclasses.replace(problem, design=design)
    model = build(problem)
    return problem, model, *somewhere(model)


def dense(p):
    propagator = propagator_of(p["persistence"], p["coupling"], 3)
    links, sd = (
        links_of(p["shock_link"], p["shock_sd"], 3),
        np.array([[2, 0.5, 0.5], p["shock_sd"]]),
    )
    root = np.linalg.inv([[1, 0, 0], [-links[0], 1, 0], [-links[1], -links[2], 1]])
    return propagator, sd, [root * row**2 @ root.T for row in sd]


@pytest.mark.parametrize("family", POISSON)
def test_density_equals_normal_steps_and_integrated_counts(somewhere, check_gradient, family):
    problem, model, point, p = case(somewhere, family)
    (propagator, sd, noises), states = dense(p), p["state_raw"]
    about = states - problem.centre
    process = stats.multivariate_normal.logpdf(about[0], None, noises[0])
    shocks = about[1:] - p["drift"] - about[:-1] @ propagator.T
    process += stats.multivariate_normal.logpdf(shocks, None, noises[1]).sum()
    known = problem.guides()[0]
    for t in range(6, -1, -1):
        known[t] += p["persistence"] ** 2 * known[t + 1] / (1 + sd[1] ** 2 * known[t + 1])
    process -= np.log(sd[[0] + 7 * [1]] ** -2 + known).sum() / 2

    at_sites = states @ problem.basis + np.einsum(
        "skt,sk->ts", problem.drift_modes, p["site_walk_raw"]
    )
    eta = np.log(30 * np.log1p(np.exp(at_sites + p["site_effect_raw"]) / 30))[
        problem.observed["time"].astype(int) - 1970, problem.sites.of_row
    ]
    terms = np.log(noisy_pmf(family, problem.response, eta, p.get("p_zero"), p["noise_sd"]))
    ours = interpreted(model.value_vars, [model.logp(model["noise_raw"]), model.datalogp])(*point)
    assert ours[0] == pytest.approx(process, abs=1e-8)
    assert ours[1] == pytest.approx(terms.sum(), abs=1e-4)
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, terms, atol=1e-5)
    check_gradient(model, point)


def test_a_forecast_follows_the_autoregression(somewhere, linear_moments):
    problem, _, _, p = case(somewhere, "poisson", site_drift=False)
    (propagator, _, noises), basis, mean = dense(p), problem.basis, problem.centre
    centre, covariance = linear_moments(lambda rng: Posterior(problem).states(p, 9, rng)[-1])
    np.testing.assert_allclose(
        centre, (mean + p["drift"] + propagator @ (p["state_raw"][-1] - mean)) @ basis
    )
    np.testing.assert_allclose(covariance, basis.T @ noises[1] @ basis, atol=1e-10)


@pytest.mark.parametrize("family", POISSON)
@pytest.mark.parametrize("eta", [-2.0, 0.5])
def test_noisy_families_draw_what_they_score(family, eta):
    draws = draw_counts(family, np.full(40_000, eta), 0.3, np.random.default_rng(0), 0.9)
    y = np.arange(family == "zero_truncated", 5)
    expected = np.exp(log_probability(family, y, np.full(len(y), eta), 0.3, 0.9))
    np.testing.assert_allclose(np.bincount(draws)[y] / len(draws), expected, atol=0.008)


def test_a_rank_beyond_the_data_is_refused():
    with pytest.raises(InputError, match="allow at most 6"):
        SPEC.prepare(SPEC.example().data, rank=7)
