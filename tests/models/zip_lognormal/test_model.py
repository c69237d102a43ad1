import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit

from data_prep import InputError
from models import zip_lognormal
from models.core.contract.priors import Prior
from models.core.sampling.building import interpreted
from models.core.variables.priors import correlation_root
from models.zip_lognormal import SPEC
from models.zip_lognormal.model import build
from models.zip_lognormal.posterior import Posterior


def test_density_equals_a_sum_over_a_fine_grid_of_errors(somewhere):
    data = zip_lognormal.simulate(0, rows=25).data.astype({"a": float})
    data.loc[::6, "a"] = np.nan
    priors = {
        "error_sd": "LogNormal(-0.7, 0.1)",
        "level": "Normal(0.5, 0.3)",
        "coefficient": "Normal(0, 0.1)",
    }
    problem = SPEC.prepare(data, priors=priors, formula="a + b ~ depth")
    model = build(problem)
    point, p = somewhere(model)
    correlation = np.eye(2) + p["correlation"] * (1 - np.eye(2))
    z = np.stack(np.meshgrid(*[np.linspace(-9, 9, 181)] * 2), axis=-1).reshape(-1, 2)
    weights, zero, expected = (
        0.01 * stats.multivariate_normal(cov=correlation).pdf(z),
        expit(p["zero_intercept"]),
        [],
    )
    for row in problem.observed.itertuples():
        eta, y = p["intercept"] + p["coefficient"][:, 0] * row.depth, np.array([row.a, row.b])
        pmf = zero * (y == 0) + (1 - zero) * stats.poisson.pmf(
            y, row.exposure * np.exp(eta + p["error_sd"] * z)
        )
        expected.append(np.log(weights @ np.nanprod(pmf, axis=1)))
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        sum(expected), abs=1e-7
    )
    posterior, rng = Posterior(problem), np.random.default_rng(0)
    np.testing.assert_allclose(posterior.pointwise(p, rng).log_likelihood, expected, atol=1e-8)

    replicates = np.array([posterior.pointwise(p, rng).replicate for _ in range(2000)])
    matches = ((replicates == problem.response) | np.isnan(problem.response)).all(axis=-1)
    np.testing.assert_allclose(matches.mean(axis=0), np.exp(expected), atol=0.04)


def test_correlations_have_the_lkj_marginals():
    with pm.Model():
        root = correlation_root("correlation", Prior.of("LKJ", 2), 4)
    draw = interpreted([], [root @ root.T], random_seed=1)
    draws = np.array([draw()[0] for _ in range(1500)])
    np.testing.assert_allclose(draws[:, range(4), range(4)], 1)
    for pair in zip(*np.triu_indices(4, 1), strict=True):
        assert stats.kstest(draws[:, *pair], stats.beta(3, 3, -1, 2).cdf).statistic < 0.05


def test_limits_are_explained():
    data = zip_lognormal.simulate(0, rows=30).data
    with pytest.raises(InputError, match="at most 4"):
        SPEC.prepare(data, formula="a + b + c + d + e ~ 1")
    with pytest.raises(InputError, match="LKJ"):
        SPEC.prepare(data, priors={"correlation": "Uniform(-1, 1)"}, formula="a + b ~ 1")
