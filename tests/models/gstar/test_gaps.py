"""Gaps, forecasts and new stations, against the dense normal of the whole record."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from models import gstar
from models.core.sampling.building import interpreted
from models.gstar.model import build
from models.gstar.network import Network, best_power
from models.gstar.paths import Paths
from models.gstar.posterior import Posterior

DAYS, STATIONS = 24, 5
PRIORS = {"error_sd": "LogNormal(-1, 0.1)", "lag": "Normal(0.3, 0.05)"}


def record():
    """Scattered gaps, an outage, a day without any value, and gaps on the last day."""
    data = gstar.simulate(0, stations=STATIONS, years=1, closed=0, lost=0).data
    data = data.drop(columns="group")[: STATIONS * (DAYS + 3)]
    seen = np.random.default_rng(0).random((DAYS + 3, STATIONS)) > 0.25
    seen[:2], seen[8:15, 1], seen[11], seen[DAYS:] = True, False, False, False
    seen[DAYS - 1] = [True, False, True, True, False]
    return data, seen.ravel()


def dense(problem, p, data):
    """The mean and covariance of all values, day after day."""
    days, lags = len(data) // STATIONS, p["lag"][0]
    stations = data[:STATIONS]
    w = (cdist(*[stations[["x", "y"]]] * 2) + np.diag([np.inf] * STATIONS)) ** -2.0
    spread = np.linalg.inv(np.eye(STATIONS) - p["rho"][0] * w / w.sum(1, keepdims=True))
    angle = np.pi * np.arange(1, days + 1) / 91
    season = (
        p["intercept"][0, 0] + p["sine"][0, 0] * np.sin(angle) + p["cosine"][0, 0] * np.cos(angle)
    )
    own = p["type_effect"] * (stations["type"] == "urban") + (1 - lags.sum()) * p["station_level"]
    drive, first = season[:, None] + own.to_numpy(), stations["value"].to_numpy() - problem.centre
    recursion = np.eye(days)
    for k, lag in enumerate(lags, 1):
        recursion -= lag * np.eye(days, k=-k)
        drive[:k] += lag * first
    sd = p["error_sd"][0] * np.where(np.arange(days) < len(lags), p["widening"][0], 1)
    root = np.kron(np.linalg.inv(recursion) * sd, spread)
    return problem.centre + np.linalg.solve(recursion, drive).ravel(), root @ root.T


@pytest.fixture(params=[1, 2])
def case(request, somewhere):
    data, seen = record()
    problem = gstar.SPEC.prepare(
        data[seen], errors="normal", lags=request.param, power=2, priors=PRIORS
    )
    model = build(problem)
    point, p = somewhere(model)
    return problem, model, point, p, data, seen, *dense(problem, p, data)


def test_with_normal_errors_the_density_is_the_exact_marginal(case):
    problem, model, point, p, data, seen, mean, covariance = case
    expected = stats.multivariate_normal.logpdf(
        data["value"][seen], mean[seen], covariance[seen][:, seen]
    )
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    joint = Posterior(problem).pointwise(p, np.random.default_rng(0)).joint_log_likelihood
    np.testing.assert_allclose([ours, joint], expected, rtol=1e-9)


def test_gaps_and_forecasts_are_drawn_jointly_given_all_the_data(case, linear_moments):
    problem, _, _, p, data, seen, mean, covariance = case
    gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen][:, ~seen]).T
    predictor = Posterior(problem).predictor(problem.schema.tidy(data[~seen], with_responses=False))
    ours, spread = linear_moments(lambda rng: predictor(p, rng))
    np.testing.assert_allclose(ours, mean[~seen] + gain @ (data["value"] - mean)[seen], atol=1e-8)
    left = covariance[~seen][:, ~seen] - gain @ covariance[seen][:, ~seen]
    np.testing.assert_allclose(spread, left, atol=1e-8)


@pytest.mark.parametrize("errors", ["huber", "student"])
def test_gradient_through_gaps_and_closures(errors, somewhere, check_gradient):
    data = gstar.SPEC.example().data.sample(frac=0.7, random_state=0)
    model = gstar.build(data, errors=errors, lags=2, priors=PRIORS)
    check_gradient(model, somewhere(model)[0])


def test_with_robust_errors_it_is_still_a_density(somewhere):
    """Over the last day's only value, it integrates to the density of the earlier days."""
    data, seen = record()
    seen[STATIONS * (DAYS - 1) + 1 :] = False
    options = {"errors": "student", "power": 2, "priors": PRIORS}
    model = gstar.build(data[seen], **options)
    p = somewhere(model)[1]
    problem = model.fieldzoo_origin[1]

    def log_density(table):
        other = gstar.SPEC.prepare(table, **options)
        vars(other)["centre"] = problem.centre
        return Posterior(other).pointwise(p, np.random.default_rng(0)).joint_log_likelihood

    whole, earlier = data[seen].copy(), log_density(data[seen][:-1])
    angles, weights = np.polynomial.legendre.leggauss(40)
    total = 0.0
    for angle, weight in zip(angles * np.pi / 2, weights * np.pi / 2, strict=True):
        whole.loc[whole.index[-1], "value"] = problem.centre + np.tan(angle)
        total += weight * np.exp(log_density(whole) - earlier) / np.cos(angle) ** 2
    assert total == pytest.approx(1, abs=1e-3)


def test_a_new_station_follows_its_neighbours_and_their_levels(case):
    problem, _, _, p, data, *_ = case
    p = p | {"station_level": np.array([4.0, -1, -1, -1, -1]), "lasting_sd": 2.0}
    p |= {"station_share": 0.01, "type_effect": np.zeros(1)}
    beside = data[data["site"].isin(["S00", "S02"])].assign(x=lambda t: t["x"] + 0.1)
    rows = problem.schema.tidy(beside.assign(site="by " + beside["site"]), with_responses=False)
    predictor = Posterior(problem).predictor(rows)
    with_levels = np.mean([predictor(p, np.random.default_rng(k)) for k in range(50)], axis=0)
    far = rows["time"] == rows["time"].max()
    assert np.subtract(*with_levels[far]) > 1


def test_a_station_that_joins_has_the_conditional_of_the_larger_network(linear_moments):
    rng = np.random.default_rng(0)
    points, r = np.array([[0, 0], [1, 0], [0, 1.2], [2, 2], [1, 1]]), rng.normal(size=(1, 4))
    new = pd.DataFrame(points[4:], columns=["x", "y"])
    paths = Paths(Network(points[:4], r, power=2), "normal", 1, new)
    mean, variance = linear_moments(
        lambda rng: paths._given_the_others(r, rng.standard_normal((1, 5)), 0.8)[0, 4:]
    )
    w = (cdist(points, points) + np.diag([np.inf] * 5)) ** -2
    root = np.eye(5) - 0.8 * w / w.sum(axis=1, keepdims=True)
    row = (root.T @ root)[4]
    np.testing.assert_allclose([mean[0], variance[0, 0]], [-row[:4] @ r[0] / row[4], 1 / row[4]])


def test_a_long_silence_is_a_closure_and_a_short_one_a_gap():
    values = np.array([[np.nan, np.nan, 1, np.nan, np.nan, np.nan, 1, np.nan, 1]]).T
    member = Network(np.zeros((1, 2)), values, longest_gap=2).member.ravel()
    assert member.tolist() == [True] * 3 + [False] * 3 + [True] * 3


@pytest.mark.parametrize("power", [1.0, 3.0])
def test_the_power_of_the_weights_is_found(power):
    rng = np.random.default_rng(0)
    points = rng.random((15, 2))
    w = (cdist(points, points) + np.diag([np.inf] * 15)) ** -power
    values = np.linalg.solve(np.eye(15) - 0.8 * w / w.sum(1)[:, None], rng.normal(size=(15, 300)))
    assert best_power([Network(points, values.T)]) == power


def test_rho_is_not_lowered_by_lost_days():
    made = gstar.simulate(1, stations=12, years=2, closed=0, lost=0.3)
    fit = gstar.fit(made.data, seed=1, draws=100, chains=2, progress=False, **made.options)
    assert fit.samples("rho").mean() == pytest.approx(0.7, abs=0.025)
    last = made.data[made.data["site"] == "S00"].tail(1)
    ahead = pd.concat([last.assign(time=last["time"] + pd.Timedelta(days=k)) for k in (2, 200)])
    assert np.all(fit.predict(ahead)["mean"].between(2.5, 4.5))
