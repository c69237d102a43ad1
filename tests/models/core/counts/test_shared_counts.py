import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymc.distributions.distribution import support_point
from scipy import stats
from scipy.special import gammaln, logsumexp

from models.core.counts.shared_counts_kernels import Components, shared_counts
from models.core.distributions import BivariatePoisson, SharedCounts, ZeroInflatedBivariatePoisson
from models.core.sampling.building import interpreted


def negative_binomial(z, mu, alpha):
    """SciPy's takes alpha / (alpha + mu), which rounds a tiny mu away."""
    ways = gammaln(z + alpha) - gammaln(alpha) - gammaln(z + 1)
    return ways - z * np.log1p(alpha / mu) - alpha * np.log1p(mu / alpha)


def enumerated(y, mu, p, alpha):
    shared = np.arange(np.nanmin(y) + 1)
    total = 0
    for z, m, q, a in zip([*(count - shared for count in y), shared], mu, p, alpha, strict=True):
        if not np.isnan(z).any():
            log_f = stats.poisson.logpmf(z, m) if np.isinf(a) else negative_binomial(z, m, a)
            with np.errstate(divide="ignore"):
                total = total + np.logaddexp(np.log(q * (z == 0)), np.log1p(-q) + log_f)
    return logsumexp(total)


def fused(*row):
    return [
        result[0]
        for result in shared_counts(Components._make(np.array([x], dtype=float) for x in row))
    ]


def random_row(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 5)
    y = rng.poisson(rng.choice([0.7, 4, 60]), k).astype(float)
    y[1:][rng.random(k - 1) < 0.2] = np.nan
    alpha = np.where(rng.random(k + 1) < 0.5, np.inf, rng.lognormal(0, 1.5, k + 1))
    return y, rng.lognormal(1, 2, k + 1), rng.uniform(0.05, 0.9, k + 1), alpha


def evaluate(variable, **kwargs):
    return interpreted([], [variable], **kwargs)()[0]


@given(st.integers(0, 10**6))
@pytest.mark.parametrize("inflated", [True, False])
def test_equals_enumeration(inflated, seed):
    y, mu, p, alpha = random_row(seed)
    assert fused(y, mu, p * inflated, alpha)[0] == pytest.approx(
        enumerated(y, mu, p * inflated, alpha), abs=1e-9
    )


@given(st.integers(0, 10**6))
@pytest.mark.parametrize("which", [1, 2, 3], ids=["mu", "p_zero", "alpha"])
def test_gradient_matches_differences_of_the_enumeration(which, seed):
    row = list(random_row(seed))
    for j in np.flatnonzero(np.isfinite(row[which])):
        up, down = (
            [*row[:which], row[which] * np.exp(e * np.eye(len(row[1]))[j]), *row[which + 1 :]]
            for e in (1e-5, -1e-5)
        )
        expected = (enumerated(*up) - enumerated(*down)) / 2e-5
        assert fused(*row)[which][j] * row[which][j] == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("alpha", [np.inf, 0.3])
@pytest.mark.parametrize("p", [0.0, 0.3])
@pytest.mark.parametrize("y", [(10_000, 10_000), (10_000, 7), (0, 0)])
def test_extreme_counts_and_rates_stay_finite_and_right(y, p, alpha):
    for mu in np.array(np.meshgrid(*[[1e-12, 5e3, 1e6]] * 3)).reshape(3, -1).T:
        row = (np.array(y), mu, np.full(3, p), np.full(3, alpha))
        logp, *slopes = fused(*row)
        assert np.isfinite(slopes).all() and logp == pytest.approx(
            enumerated(*row), rel=1e-9, abs=1e-7
        )


def test_impossible_counts_and_zero_rates():
    poisson = ([0, 0, 0], [np.inf] * 3)
    assert (
        fused([-1, 2], [1, 1, 1], *poisson)[0] == fused([0.5, 2], [1, 1, 1], *poisson)[0] == -np.inf
    )
    assert fused([3, 4], [0, 1, 2], *poisson)[0] == pytest.approx(
        stats.poisson.logpmf([1, 3], [1, 2]).sum()
    )
    assert fused([3, 4], [2, 1, 0], *poisson)[0] == pytest.approx(
        stats.poisson.logpmf([3, 4], [2, 1]).sum()
    )


def test_parameters_and_values_broadcast():
    mu1, values = np.array([[0.5], [2.0]]), np.array([[0, 1], [3, 2], [5, 0]])
    pair = BivariatePoisson.dist(mu1, 1.5, [0.1, 0.2, 0.3])
    assert evaluate(pair).shape == evaluate(support_point(pair)).shape == (2, 3, 2)
    logp = evaluate(pm.logp(pair, values))
    assert logp.shape == (2, 3)
    assert logp[1, 1] == pytest.approx(enumerated(values[1], [2, 1.5, 0.2], [0] * 3, [np.inf] * 3))
    assert evaluate(pm.logp(BivariatePoisson.dist(-1, 1, 1), [1, 1])) == -np.inf


@pytest.mark.parametrize(
    "make",
    [
        lambda **size: ZeroInflatedBivariatePoisson.dist(1.0, 2.0, 0.7, 0.3, 0.6, 0.2, **size),
        lambda **size: SharedCounts.dist([1.0, 2.0, 0.7], [0.3, 0, 0], [0.8, np.inf, 2], **size),
    ],
)
def test_draws_follow_the_density(make):
    draws = evaluate(make(size=40_000), random_seed=1)
    grid = np.stack(np.meshgrid(range(60), range(60), indexing="ij"), axis=-1)
    probability = np.exp(evaluate(pm.logp(make(), grid)))
    assert probability.sum() == pytest.approx(1)
    frequency = np.histogram2d(*draws.T, bins=[range(61)] * 2)[0] / len(draws)
    assert np.all(np.abs(frequency - probability) < 4.5 * np.sqrt(probability / len(draws)) + 1e-4)


def test_it_works_in_a_users_own_model():
    counts = np.array([[0, 0], [3, 2], [1, 4]])
    with pm.Model() as model:
        eta = pm.Normal("eta")
        ZeroInflatedBivariatePoisson("y", pt.exp(eta), 2.0, 0.5, 0.2, 0.3, observed=counts)
    function = model.compile_fn([model.datalogp, pt.grad(model.datalogp, model.value_vars[0])])

    def expected(eta):
        return sum(
            enumerated(y, [np.exp(eta), 2, 0.5], [0.2, 0.3, 0], [np.inf] * 3) for y in counts
        )

    difference = (expected(0.3 + 1e-6) - expected(0.3 - 1e-6)) / 2e-6
    assert [*map(float, function({"eta": 0.3}))] == pytest.approx([expected(0.3), difference])


def test_a_vague_priors_huge_rate_can_be_drawn_from():
    counts = evaluate(BivariatePoisson.dist(1e30, 1.0, 0.0))
    assert counts[0] > 1e14 > counts[1]
