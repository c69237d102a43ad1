import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, spatial, special, stats

from data_prep import InputError
from models.analog import SPEC
from models.analog.forcing import squared_distances
from models.analog.model import build
from models.analog.patterns import best_rank, factorise
from models.analog.posterior import Posterior
from models.analog.weighting import draw_coefficients
from models.core.sampling.building import interpreted

MADE = SPEC.example()
DATA, FORCING = MADE.data, MADE.options["forcing"]


def prepare(data=DATA, **options):
    return SPEC.prepare(data, **MADE.options | options)


def learnt(problem):
    return problem.design.drop_vars(["raw", "month"])


def truncated_logpdf(value, mean, sd):
    def bias(z):
        return z + np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2)) - np.hypot(mean / sd, 0.1)

    z = optimize.brentq(bias, -1e5, 1e3, xtol=1e-14)
    return stats.norm.logpdf(value, z * sd, sd) - stats.norm.logcdf(z)


@pytest.mark.parametrize("sd", [0.12, 0.8])
def test_density_equals_an_enumeration(somewhere, check_gradient, sd):
    priors = {"process_sd": f"LogNormal({np.log(sd)}, 0.01)"}
    problem = prepare(
        DATA.query("time != 1974"), rank=3, most_lags=31, most_analogs=4, priors=priors
    )
    model = build(problem)
    point, p = somewhere(model)
    beta, (nearest, excess), scores = p["coefficient_raw"], problem.rankings, np.zeros((2, 4))
    for (q, m), (t, j) in ((a, b) for a in np.ndindex(2, 4) for b in np.ndindex(beta.shape)):
        weights = special.softmax(-excess[q, : m + 1, t] / p["bandwidth"])
        mean = weights @ beta[nearest[q, : m + 1, t], j]
        scores[q, m] += truncated_logpdf(beta[t, j], mean, p["process_sd"])
    jacobian = np.log(problem.widths() * -np.expm1(-beta / problem.widths())).sum()
    rates = beta @ problem.design["patterns"].to_numpy() + problem.design["offset"].to_numpy()
    terms = stats.poisson.logpmf(problem.response, rates.ravel())

    parts = [model.logp(model["position_raw"]), model.datalogp]
    expected = [special.logsumexp(scores, b=1 / 8) + jacobian, terms.sum()]
    np.testing.assert_allclose(interpreted(model.value_vars, parts)(*point), expected, rtol=1e-7)
    chances = Posterior(problem).probabilities(p)
    np.testing.assert_allclose(chances, special.softmax(scores), atol=1e-5)
    check_gradient(model, point)


def test_the_correction_gives_draws_the_analogs_mean():
    draws = draw_coefficients(np.full((40_000, 3), [0, 0.2, 4.0]), 1.0, np.random.default_rng(0))
    assert draws.min() > 0
    np.testing.assert_allclose(draws.mean(axis=0), np.hypot([0, 0.2, 4], 0.1), atol=0.015)


def test_procrustes_distance_equals_scipys():
    a, b = np.random.default_rng(0).normal(size=(2, 1, 30, 4))
    assert squared_distances(a, b, True).item() == pytest.approx(spatial.procrustes(a[0], b[0])[2])


def test_patterns_fill_in_sites_that_were_not_visited():
    rng = np.random.default_rng(0)
    rates = 5 + 30 * rng.gamma(1, size=(30, 2)) @ rng.random((2, 50))
    visited = rng.random(rates.shape) < 0.7
    coefficients, patterns, offset = factorise(rng.poisson(rates) * visited, visited * 1.0, 2)
    assert np.median(np.abs((coefficients @ patterns + offset) / rates - 1)[~visited]) < 0.08


def test_surplus_patterns_are_merged():
    counts = SPEC.simulate(1).data["count"].to_numpy().reshape(45, -1)
    coefficients, patterns, offset = factorise(counts, np.ones(counts.shape), 14)
    assert 5 < len(patterns) < 14
    np.testing.assert_allclose((coefficients @ patterns + offset).sum(1), counts.sum(1), rtol=0.05)


@pytest.mark.parametrize("reduction", ["eof", "laplacian", "kernel_pca", "lle"])
def test_a_forecast_sees_neither_its_counts_nor_forcing_within_its_lead(reduction):
    def design(first_changed):
        late = FORCING["time"] >= first_changed
        forcing = FORCING.assign(value=FORCING["value"] + late * 3 * np.sin(FORCING.index))
        hidden = DATA.assign(count=DATA["count"].mask(DATA["time"] > 1977))
        problem = prepare(hidden, forcing=forcing, reduction=reduction)
        return learnt(problem).isel(target=slice(1978 - 1970 + 1))

    untouched = design("2100")
    xr.testing.assert_allclose(design("1977-06"), untouched)
    without = learnt(prepare(DATA.query("time <= 1977"), reduction=reduction))
    xr.testing.assert_allclose(without.isel(target=slice(9)), untouched)
    assert not np.allclose(design("1977-05")["excess"], untouched["excess"])
    assert (untouched["nearest"] != np.arange(9)).all() and untouched["nearest"].max() == 7


def test_a_hindcast_draws_on_other_years(somewhere):
    problem = prepare(DATA.query("time != 1974"))
    p, rng = somewhere(build(problem))[1] | {"process_sd": 1e-6}, np.random.default_rng
    posterior, design = Posterior(problem), problem.design
    mean = posterior.weights(p, rng(0))[4] @ p["coefficient_raw"]
    rates = mean @ design["patterns"].to_numpy() + design["offset"].to_numpy()
    np.testing.assert_allclose(np.exp(posterior.states(p, 10, rng(0))[4]), rates, rtol=1e-4)


def test_indices_can_be_the_forcing_in_any_units():
    wide = FORCING.pivot(index="time", columns=["x", "y"], values="value").set_axis(
        [*"abcd"], axis=1
    )
    first, second = (learnt(prepare(forcing=w)) for w in (wide, wide * [1, 1e3, 1, 1]))
    xr.testing.assert_allclose(first, second)


def test_bad_forcing_is_explained():
    for forcing, message in [
        (None, "--forcing FILE"),
        (FORCING[FORCING["time"] != "1972-03-01"], "lacks 1972-03"),
        (pd.concat([FORCING, FORCING[:1]]), "repeats a month"),
        (FORCING.assign(time=1.0), "must hold dates"),
    ]:
        with pytest.raises(InputError, match=message):
            prepare(forcing=forcing)
    with pytest.raises(InputError, match="'1981' needs forcing up to 12 months before"):
        prepare().check_new_rows(DATA.assign(time=1981))


def test_few_sites_do_not_let_the_process_noise_vanish():
    made = SPEC.simulate(0, sites=40, years=15, side=2)
    fit = SPEC.fit(made.data, seed=0, progress=False, chains=1, draws=30, tune=50, **made.options)
    assert fit.samples("process_sd").min() > 0.1


def test_patterns_that_would_fit_only_noise_are_left_out():
    rng = np.random.default_rng(0)
    rates = rng.gamma(1, 1, (30, 3)) @ rng.gamma(0.5, 10, (3, 80))
    assert best_rank(rng.poisson(rates + 0.5).astype(float), np.ones(rates.shape), 14) == 3
