import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

from data_prep import InputError
from models.core.sampling.building import interpreted
from models.harmonic_regression import SPEC, fit, simulate
from models.harmonic_regression.eofs import north_count
from models.harmonic_regression.errors import draw_given, from_partials
from models.harmonic_regression.kernels import Errors
from models.harmonic_regression.model import build
from models.harmonic_regression.posterior import Posterior

DATA = SPEC.example().data
CHAPTERS = {"wander": False, "seasonal_variance": False}


@pytest.mark.parametrize("p, q", [(0, 0), (1, 0), (0, 2), (2, 3), (3, 1)])
def test_likelihood_equals_statsmodels_with_gaps(somewhere, check_gradient, p, q):
    problem = SPEC.prepare(DATA, formula="~ nino", ar=p, ma=q, harmonics=1, **CHAPTERS)
    model = build(problem)
    point, v = somewhere(model)
    t, seen = np.arange(72), DATA["value"].notna()
    mean = v["level"] + v["trend"] * (t - 35.5) / 12
    mean += v["effect"].item() * (DATA["nino"] - DATA["nino"][seen].mean())
    mean += v["harmonic"] @ [np.sin(np.pi * t / 6), np.cos(np.pi * t / 6)]
    peer = SARIMAX((DATA["value"] - mean).to_numpy(), order=(p, 0, q), tolerance=0)
    expected = peer.loglike([*v.get("ar", []), *v.get("ma", []), v["shock_sd"].item() ** 2])
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    joint = Posterior(problem).pointwise(v, np.random.default_rng(0)).joint_log_likelihood
    assert not seen.all()
    np.testing.assert_allclose([ours, joint], expected, atol=1e-8, rtol=1e-12)
    check_gradient(model, point)


@pytest.mark.parametrize("p, q, response", [(0, 0, "value"), (2, 1, "log(value)")])
def test_the_slow_level_and_seasonal_variance_equal_a_dense_normal(
    somewhere, check_gradient, p, q, response
):
    problem = SPEC.prepare(DATA, formula=f"{response} ~ 1", ar=p, ma=q, harmonics=0)
    model = build(problem)
    point, v = somewhere(model)
    t, seen = np.arange(72), DATA["value"].notna().to_numpy()
    line = np.linalg.qr(np.column_stack([np.ones(72), t]))[0]
    slow = sum(
        s ** (2 * v["memory_raw"] - 1) * linalg.toeplitz(np.exp(-t / s)) for s in (144, 36, 9)
    )
    slow *= 72 * v["wander_sd"] ** 2 / np.trace(slow - line @ line.T @ slow)
    waves = [f(np.pi * k * t / 6) / k for k in range(1, 7) for f in (np.sin, np.cos)]
    waves = np.delete(waves, 10, axis=0) / np.sqrt(sum(k**-2 for k in range(1, 7)))
    shape = np.exp(v["season_weight_raw"][0] @ waves)
    sd = v["shock_sd"] * (0.05 + 0.95 * shape / shape.mean())
    arma = arma_acovf([1, *-v.get("ar", np.empty(0))], [1, *v.get("ma", [])], 72)
    covariance = (slow + np.outer(sd, sd) * linalg.toeplitz(arma))[np.ix_(seen, seen)]
    y = DATA["value"].to_numpy()[seen]
    z, jacobian = (y, 0 * y) if response == "value" else (np.log(y), -np.log(y))
    z = z - (v["level"] + v["trend"] * (t - 35.5) / 12)[seen]
    expected = stats.multivariate_normal.logpdf(z, cov=covariance)
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )
    precision = np.linalg.inv(covariance)
    given_others = stats.norm.logpdf(
        precision @ z / np.diag(precision), 0, np.diag(precision) ** -0.5
    )
    pointwise = Posterior(problem).pointwise(v, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, given_others + jacobian, atol=1e-8)
    assert pointwise.joint_log_likelihood == pytest.approx(expected + jacobian.sum(), abs=1e-8)
    check_gradient(model, point)


def test_a_logarithm_on_the_left_is_fitted_and_undone(somewhere):
    settings = {"ar": 1, "ma": 0, "harmonics": 1}
    logged = SPEC.prepare(
        DATA.rename(columns={"value": "rain"}), formula="log(rain) ~ 1", **settings
    )
    by_hand = SPEC.prepare(DATA.assign(value=np.log(DATA["value"])), **settings)
    assert logged.priors == by_hand.priors
    draw, rows = somewhere(build(logged))[1], logged.table[-3:]
    ours, logs = (
        Posterior(own).predictor(rows)(draw, np.random.default_rng(0)) for own in (logged, by_hand)
    )
    np.testing.assert_allclose(ours, np.exp(logs))
    assert SPEC.options.from_saved({"formula": "log(value) ~ 1"}).formula == "~ 1"
    for formula, message in [
        ("log(nino) ~ 1", "has no logarithm"),
        ("exp(value) ~ 1", "left of ~"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(DATA, formula=formula)


def test_a_pixels_noise_follows_the_season():
    rng, places = np.random.default_rng(0), pd.DataFrame({"x": range(20), "y": 0})
    grid = pd.DataFrame({"time": range(240), "wave": rng.normal(0, 20, 240)}).merge(places, "cross")
    sd = np.where(grid["time"] % 12 == 3, 4.0, 1.0)
    grid["value"] = grid["wave"] + rng.normal(0, sd)
    problem = SPEC.prepare(grid, modes=1, ar=0, ma=0, harmonics=0)
    found = pd.Series(problem.residual_sd(grid)).groupby(sd).mean()
    np.testing.assert_allclose(found, [1, 4], rtol=0.12)


def test_draws_are_the_dense_conditionals():
    phi, theta = np.array([0.5, -0.3]), np.array([0.4, 0.0])
    y = np.array([1.0, np.nan, 2.0, -1.0, 0.5, np.nan, np.nan])
    law = Errors(phi, theta, np.linspace(1.1, 0.5, 7), np.array([0.4]), np.array([0.8]))
    arma = np.outer(law.scale, law.scale) * linalg.toeplitz(arma_acovf([1, *-phi], [1, *theta], 7))
    precision = np.linalg.inv(arma + 0.4 * linalg.toeplitz(0.8 ** np.arange(7)))
    draws = np.array([draw_given(y, law, np.random.default_rng(k)) for k in range(4000)])
    gaps = np.isnan(y)
    for unknown in (gaps, gaps | (np.arange(7) == 3)):
        covariance = np.linalg.inv(precision[unknown][:, unknown])
        mean = -covariance @ precision[unknown][:, ~unknown] @ y[~unknown]
        own = slice(None) if unknown is gaps else [1]
        np.testing.assert_allclose(draws[:, unknown].mean(0)[own], mean[own], atol=0.06)
        np.testing.assert_allclose(
            np.cov(draws[:, unknown].T)[own][:, own], covariance[own][:, own], atol=0.08
        )


def test_any_partials_give_a_stationary_polynomial():
    for phi in from_partials(np.random.default_rng(0).uniform(-1, 1, (50, 4)), 4):
        assert np.abs(np.roots([1, *-phi])).max() < 1


def test_selection_finds_the_simulated_structure():
    made = simulate(1)
    assert SPEC.prepare(made.data, **made.options).design["orders"].values.tolist() == [[2, 1, 1]]


def test_norths_rule_stops_at_a_pair_that_it_cannot_tell_apart():
    shares = np.array([0.5, 0.2, 0.1, 0.095, 0.03])
    assert north_count(shares, 0.1 * shares) == 2


def test_a_grid_gives_patterns_effects_and_a_forecast(tmp_path):
    rng, dates = np.random.default_rng(0), pd.date_range("1990", periods=132, freq="MS")
    indices = pd.DataFrame({"time": dates, "nino": rng.normal(size=132)})
    places = pd.DataFrame(np.indices((6, 4)).reshape(2, -1).T, columns=["lon", "lat"])
    grid = indices.assign(other=rng.normal(size=132)).merge(places, "cross")
    grid["value"] = 10 * np.sin(grid["time"].dt.month) + rng.normal(0, 0.3, len(grid))
    grid["value"] += np.where(grid["lon"] < 3, 3 * grid["nino"], 2 * grid["other"])
    grid = grid.drop(columns=["nino", "other"])
    past, future = grid[:-288].sample(frac=0.95, random_state=0), grid[-288:]
    settings = {"ar": 1, "ma": 0, "harmonics": 0, "draws": 200, "chains": 2, "progress": False}
    fitted = fit(past, indices=indices, formula="~ nino", seed=1, **settings)
    effects = fitted.tables()["effects"].query("term == 'nino'")
    assert len(effects) == 2 and effects["mean"].iloc[0] > 0.8 > abs(effects["mean"].iloc[1]) * 3
    west = fitted.predict(future).query("lon < 3")
    assert np.std(west["value"] - west["mean"]) < 1.3
    assert fitted.fields()["field"]["mean"].shape == (12, 4, 6)
    fitted.report(tmp_path / "report.html")
    with pytest.raises(InputError, match="'2001-01-01' has no value of nino"):
        fitted.predict(places.assign(time="2001-01-01"))


def test_event_dummies_come_from_the_calendar():
    problem = SPEC.prepare(DATA, formula="~ I((year == 1983) & (month == 2))", ar=0, ma=0)
    assert problem.fitted_columns[:, 2].argmax() == 25


def test_bad_series_are_explained():
    for data, message in [(pd.concat([DATA, DATA[:1]]), "second value"), (DATA[:12], "20 times")]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(data)
