import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

from data_prep import InputError
from models import zip_bivariate
from models.core.sampling.building import interpreted
from models.zip_bivariate import SPEC
from models.zip_bivariate.model import build
from models.zip_bivariate.posterior import Posterior


def test_density_equals_the_formula_written_out(somewhere):
    data = zip_bivariate.simulate(0, rows=60).data.astype({"b": float})
    data = data.assign(c=data["a"][::-1].to_numpy(), a=data["a"] + 2 * (data.index % 3 == 0))
    data.loc[::7, "b"] = np.nan
    problem = SPEC.prepare(
        data,
        formula="a + b + c ~ s(depth, k=3) + (1|site)",
        zero_formula="~ turbidity",
        shared_formula="~ turbidity",
        shared_zero_formula="~ 1",
        family="negative_binomial",
    )
    model = build(problem)
    point, p = somewhere(model)
    spline, expected = problem.predictors[""].smooths["depth"], []
    for row in problem.observed.itertuples():
        eta = (
            p["intercept"]
            + p["coefficient"][:, 0] * row.depth
            + p["group_effect"][:, sorted(set(data["site"])).index(row.site)]
        )
        eta += p["smooth_weight"] @ spline.basis(np.array([row.depth]))[0]
        mu = row.exposure * np.exp(
            [*eta, p["shared_intercept"] + p["shared_coefficient"][0] * row.turbidity]
        )
        zero = expit(
            [
                *(p["zero_intercept"] + p["zero_coefficient"][:, 0] * row.turbidity),
                p["shared_zero_intercept"],
            ]
        )
        alpha, y = np.append(p["alpha"], p["shared_alpha"]), np.array([row.a, row.b, row.c])
        z = np.array([[*(y - shared), shared] for shared in range(int(np.nanmin(y)) + 1)])
        pmf = zero * (z == 0) + (1 - zero) * stats.nbinom.pmf(z, alpha, alpha / (alpha + mu))
        expected.append(np.log(np.nanprod(pmf, axis=1).sum()))
    (logp,) = interpreted(model.value_vars, [model.datalogp])(*point)
    assert logp == pytest.approx(sum(expected), abs=1e-8)
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, expected, atol=1e-9)


def test_without_the_shared_count_the_likelihood_is_statsmodels(somewhere):
    data = zip_bivariate.simulate(0, rows=80).data
    model = zip_bivariate.build(
        data, formula="a + b ~ depth", zero_formula="~ turbidity", shared=False
    )
    point, p = somewhere(model)
    expected = 0
    for k, species in enumerate("ab"):
        rate, zero = (sm.add_constant(data[name]) for name in ("depth", "turbidity"))
        theirs = sm.ZeroInflatedPoisson(data[species], rate, zero, exposure=data["exposure"])
        names = ("zero_intercept", "zero_coefficient", "intercept", "coefficient")
        expected += theirs.loglike(np.hstack([p[name][k] for name in names]))
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("shape, family", [(1e9, "poisson"), (3, "negative_binomial")])
def test_the_family_follows_the_overdispersion_and_the_advice_the_family(shape, family):
    made, rng = zip_bivariate.simulate(0, rows=600), np.random.default_rng(0)
    rates = np.exp(made.truth["log_rate"]) * made.data[["exposure"]].to_numpy()
    counts = rng.poisson(rates * rng.gamma(shape, 1 / shape, rates.shape))
    counts = counts * (rng.random(rates.shape) < 0.4) + rng.poisson(0.1, (600, 1))
    data = made.data.assign(a=counts[:, 0], b=counts[:, 1])
    problem = SPEC.prepare(data, **made.options)
    assert problem.describe()["family"].startswith(f"{family}, chosen")
    assert ("alpha" in problem.priors) == (family != "poisson")
    assert ("negative_binomial" in Posterior(problem).remedy) == (family == "poisson")
    assert "alpha" not in SPEC.prepare(data, family="poisson", **made.options).priors


def test_a_saved_fit_drops_the_left_sides_that_it_ignored():
    options = SPEC.options.from_saved({"family": "poisson", "zero_formula": "count1 ~ gear"})
    assert (options.zero_formula, options.ranks) == ("~ gear", False)


def test_a_new_site_draws_one_effect_for_all_its_rows(example_fit):
    fit = example_fit("zip_bivariate")
    rows = pd.DataFrame({"site": ["new"] * 40 + ["other"] * 40})
    draws = fit.predictive_draws(rows.assign(gear="net", depth=2.0, exposure=1e6))[..., 0]
    shared = np.median(np.sort(draws, axis=1)[:, :5], axis=1, keepdims=True)
    new, other = (
        np.log(np.maximum(half - shared, 1).max(axis=1)) for half in np.split(draws, 2, axis=1)
    )
    expected = np.sqrt(2 * np.mean(fit.samples("group_sd")[:, 0] ** 2))
    assert np.std(new - other) == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"a": 2.5}, {}, "'a', row 1.*not a count"),
        ({"b": -1}, {}, "'b', row 1.*not a count"),
        ({"b": 0}, {}, "no count above zero"),
        ({"exposure": 0}, {}, "not an exposure"),
        ({}, {"formula": "a ~ depth"}, "two or more species"),
        ({}, {"formula": "a + b ~ a"}, "is a species"),
        ({}, {"formula": "log(a) + b ~ 1"}, "plain columns of counts"),
        ({}, {"zero_formula": "a ~ gear"}, "zero_formula has 'a' left"),
        ({}, {"shared_formula": "b ~ gear"}, "shared_formula has 'b' left"),
        ({}, {"shared": False, "shared_formula": "~ depth"}, "no effect"),
    ],
)
def test_unusable_data_and_options_are_explained(change, options, message):
    data = zip_bivariate.simulate(0, rows=30).data.assign(**change)
    with pytest.raises(InputError, match=message):
        SPEC.prepare(data, **{"formula": "a + b ~ 1"} | options)
