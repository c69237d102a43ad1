import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from data_prep import InputError
from models.core.distributions import WrappedCauchyWeibull
from models.core.sampling.building import INTERPRETED, interpreted
from models.cylindrical_field import SPEC, fit
from models.cylindrical_field.emission_kernels import emissions
from models.cylindrical_field.model import build
from models.cylindrical_field.potts import COUPLINGS, SHIFT, Graph, corners, grid_edges
from models.cylindrical_field.potts_kernels import hidden_potts
from models.cylindrical_field.problem import choose_classes
from models.cylindrical_field.regimes import Laws, draw_vectors

DATA = SPEC.simulate(0, columns=9, rows=7).data
SQUARE = DATA.query("x > 9 and y > 5").reset_index(drop=True)
LABELS = np.array(list(itertools.product((0, 1), repeat=16)))


def agreements(labels, edges):
    return np.sum(labels[:, edges[:, 0]] == labels[:, edges[:, 1]], axis=1)


def chapter_density(x, y, mu, rho, alpha, beta, dependence, q, phase):
    margin, speeds, turn = stats.wrapcauchy(rho), stats.weibull_min(alpha, scale=beta), 2 * np.pi
    cumulative = margin.cdf((x - mu) % turn) - margin.cdf(-mu % turn)
    bound = (turn * (cumulative - q * speeds.cdf(y)) - phase) % turn
    return (
        turn * stats.wrapcauchy.pdf(bound, dependence) * margin.pdf((x - mu) % turn) * speeds.pdf(y)
    )


@pytest.mark.parametrize("q", [1, -1])
def test_distribution_and_kernel_are_the_chapters_density_and_draw_from_it(q):
    named = (2.6, 0.6, 2.0, 0.5, 0.5, q, 0.7)
    x, y = (
        a.ravel()
        for a in np.meshgrid(
            np.linspace(0, 2 * np.pi, 120, endpoint=False) + 0.01, np.arange(0.01, 2, 0.02)
        )
    )
    expected, distribution = chapter_density(x, y, *named), WrappedCauchyWeibull.dist(*named)
    logp = pm.logp(distribution, np.column_stack([x, y]))
    np.testing.assert_allclose(interpreted([], [logp])()[0], np.log(expected), atol=1e-9)
    c = 0.6 * np.exp(2.6j)
    d = 0.5 * np.exp(0.7j) * (1 - c) / (1 - c.conjugate())
    own = np.array([[c.real, c.imag, d.real, d.imag, 2.0, np.log(0.5)]])
    ours = emissions((own, np.array([q], float), np.array([np.cos(x), np.sin(x), np.log(y)])))[0]
    np.testing.assert_allclose(ours[0], np.log(expected), atol=1e-9)

    public = pm.draw(
        WrappedCauchyWeibull.dist(*named, size=40_000), random_seed=0, mode=INTERPRETED
    )
    private = draw_vectors(own.repeat(40_000, 0), np.full(40_000, q), np.random.default_rng(0)) @ [
        1,
        1j,
    ]
    moment = np.average(np.exp(1j * x) * y**2, weights=expected)
    for angle, speed in (public.T, (np.angle(private), np.abs(private))):
        assert np.mean(np.exp(1j * angle) * speed**2) == pytest.approx(moment, abs=0.005)


def test_tabulated_constant_equals_enumeration():
    edges = grid_edges(np.arange(16).reshape(4, 4))
    exact = special.logsumexp(COUPLINGS[:, None] * agreements(LABELS, edges), axis=1)
    assert len(edges) == 42
    np.testing.assert_allclose(Graph(edges, 16).log_partition(2), exact, atol=0.02)


def test_the_mean_over_the_gaussian_field_is_the_sum_over_three_classes():
    graph, terms = Graph(np.array([[0, 1]]), 2), np.random.default_rng(0).normal(size=(3, 2))
    nodes, weights = np.polynomial.hermite_e.hermegauss(14)
    total = 0
    for at in map(list, np.ndindex(14, 14, 14, 14)):
        inputs = (nodes[at].reshape(2, 2), np.array(0.3**0.5), terms, corners(3), *graph.rows)
        total += np.prod(weights[at] / weights.sum()) * np.exp(hidden_potts(inputs)[0])
    exact = special.logsumexp(terms[:, :1] + terms[:, 1] + 0.3 * np.eye(3))
    assert np.log(total) - 0.3 * (SHIFT * 2 / 3 - 1 / 3) == pytest.approx(exact, abs=1e-8)


def test_posterior_on_four_by_four_equals_enumeration():
    """With the classes' parameters pinned, the coupling's and the labels' posteriors are sums."""
    priors = {"direction_raw": "Normal(0, 0.0001)", "binding_raw": "Normal(0, 0.0001)"}
    priors |= {"shape": "LogNormal(0.9, 0.0001)", "scale": "LogNormal([-1.2, -0.6], 0.0001)"}
    fitted = fit(SQUARE, classes=2, q=-1, priors=priors, draws=4000, seed=1, progress=False)
    problem, edges = fitted.problem, fitted.problem.graph.edges
    speeds, scales = problem.speeds[np.argsort(problem.site_of_row)], np.exp([[-1.2], [-0.6]])
    terms = stats.weibull_min.logpdf(speeds, np.exp(0.9), scale=scales)[LABELS, np.arange(16)].sum(
        axis=1
    )
    couplings = np.arange(0.01, 1, 0.02)
    field = special.log_softmax(couplings[:, None] * agreements(LABELS, edges), axis=1)
    mass = special.softmax(field + terms + stats.beta.logpdf(couplings, 2, 2.5)[:, None])
    assert fitted.samples("coupling").mean() == pytest.approx(
        mass.sum(axis=1) @ couplings, abs=0.015
    )
    exact = (mass.sum(axis=0) @ LABELS)[problem.site_of_row]
    np.testing.assert_allclose(fitted.tables()["segments"]["p_2"], exact, atol=0.04)


def test_a_calm_is_censored(somewhere, check_gradient):
    problem = SPEC.prepare(
        DATA.assign(u=DATA["u"].mask(DATA.index == 0, 0), v=DATA["v"].mask(DATA.index == 0, 0)),
        classes=3,
    )
    model = build(problem)
    point, p = somewhere(model)
    inputs = (
        Laws.of(p).packed(),
        problem.design["q"].to_numpy(),
        problem.vectors(np.arange(63)),
    )
    expected = stats.weibull_min.logcdf(problem.calm_limit, p["shape"], scale=p["scale"])
    np.testing.assert_allclose(emissions(inputs)[0][:, 0], expected, atol=1e-9)
    check_gradient(model, point)


def test_directions_need_their_convention():
    table = DATA[["x", "y"]].assign(direction=90.0, speed=2.0)
    for convention, vector in (("towards", [2, 0]), ("from", [-2, 0]), ("mathematical", [0, 2])):
        made = SPEC.problem.reshaped(table, SPEC.options(unit="degrees", convention=convention), {})
        np.testing.assert_allclose(made[["u", "v"]].iloc[0], vector, atol=1e-12)
    for options, message in (
        ({}, "state their --unit"),
        ({"unit": "radians", "convention": "from"}, "over a turn"),
    ):
        with pytest.raises(InputError, match=message):
            SPEC.prepare(table, **options)


@pytest.mark.parametrize(
    "agreement, chosen", [([1, 1, 1], 2), ([1, 1, 0.6], 1), ([0.5, 0.9, 0.6], 0)]
)
def test_bic_chooses_only_among_maps_that_are_found_twice(agreement, chosen):
    assert choose_classes(np.array([30.0, 20.0, 10.0]), np.array(agreement)) == chosen
