"""wavelet_dynamics and moving_knots against one dense normal over all pixels and steps."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import linalg, sparse, stats
from scipy.spatial.distance import cdist
from scipy.special import softmax

from data_prep import InputError
from models import moving_knots, wavelet_dynamics
from models.core.frames.chain_kernels import Chain, vector_chain
from models.core.frames.conditionals import Conditionals
from models.core.frames.simulate import simulate
from models.core.sampling.building import interpreted
from models.moving_knots.equations import knot_places
from models.moving_knots.kernels import Plates, thin_plate_pullback, thin_plate_sum
from models.moving_knots.walks import TETHER, walk_given

CASES = {
    "wavelet_dynamics": (wavelet_dynamics, 0.2, {"levels": 2}),
    "wavelet_dynamics whole": (wavelet_dynamics, 0, {"levels": 2, "propagator": "free"}),
    "wavelet_dynamics shared": (wavelet_dynamics, 0.2, {"form": "shared", "rank": 2}),
    "moving_knots": (moving_knots, 0.2, {"moving": 2}),
}


@pytest.fixture(params=CASES)
def case(request, somewhere):
    package, missing, options = CASES[request.param]
    data = simulate(0, side=7, steps=4, missing=missing).data.query(
        "x < 7 and not (x == 3 and y == 3)"
    )
    problem = package.SPEC.prepare(data, **options)
    model = package.SPEC.part("model").build(problem)
    return problem, model, package.SPEC.part("posterior").Posterior(problem), *somewhere(model)


def field_covariance(problem, p, steps):
    scales, size = problem.scales, problem.loadings.shape[1]
    w, rho = sparse.csr_array(scales.functions).toarray(), p["hidden_persistence"] * np.ones(size)
    link = np.diag(rho / np.sqrt(1 - rho**2)) + p["coupling_raw"]
    root = np.linalg.cholesky(np.eye(size) + link @ link.T)
    root = root if problem.options.propagator == "stable" else np.diag((1 - rho**2) ** -0.5)
    system = np.kron(np.eye(steps), root) - np.kron(np.eye(steps, k=-1), link)
    stationary = p["hidden_shock_sd"] / np.sqrt(1 - rho**2)
    system[:size, :size] = np.diag(stationary / np.hypot(stationary, problem.start_sd))
    maps = w[: len(problem.loadings)].T @ problem.loadings * stationary
    factor = np.kron(np.eye(steps), maps) @ np.linalg.inv(system)
    projections = [block.T @ block for block in np.split(w, scales.edges[1:-1])[:-1]]
    projections.append(np.eye(w.shape[1]) - sum(projections))
    total = factor @ factor.T
    for g, projection in enumerate(projections):
        time = (np.append(p["scale_sd"], 0)[g] ** 2 + p.get("residual_sd", 0) ** 2) * np.eye(steps)
        if (k := g - problem.hidden_scales) >= 0:
            series = linalg.toeplitz(p["persistence"][k] ** np.arange(steps))
            time += series * p["shock_sd"][k] ** 2 / (1 - p["persistence"][k] ** 2)
        total += np.kron(time, projection)
    return total


def about_mean(problem, posterior, p):
    frames = posterior._completed(p)
    if "knot_shock_sd" in p:
        places, sizes = posterior.paths(p, 4, np.random.default_rng(0))
        for frame, at, size in zip(frames, places, sizes, strict=True):
            r = cdist(at, problem.points_in_radii.T)
            frame -= size @ ((1 - r**2 + 2 * r**2 * np.log(r)) * (r < 1))
    return frames


def test_density_and_pointwise_terms_are_the_dense_normals(case, check_gradient):
    problem, model, posterior, point, p = case
    y = about_mean(problem, posterior, p).ravel()
    covariance = field_covariance(problem, p, 4) + p["observation_sd"] ** 2 * np.eye(len(y))
    expected = stats.multivariate_normal.logpdf(y, None, covariance)
    pointwise = posterior.pointwise(p, np.random.default_rng(0))
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    np.testing.assert_allclose([ours, pointwise.joint_log_likelihood], expected, rtol=1e-8)
    precision = np.linalg.inv(covariance)
    terms = stats.norm.logpdf(precision @ y / np.diag(precision), 0, np.diag(precision) ** -0.5)
    at = problem.locate(problem.observed)
    np.testing.assert_allclose(pointwise.log_likelihood, terms.reshape(4, -1)[at], rtol=1e-6)
    check_gradient(model, point)


def test_fields_forecasts_and_gaps_are_the_dense_conditionals(case, linear_moments):
    problem, _, posterior, _, p = case
    frames, given = about_mean(problem, posterior, p), Conditionals(problem, p, 4)
    field, n = field_covariance(problem, p, 5), frames.size
    noisy = field[:n, :n] + p["observation_sd"] ** 2 * np.eye(n)
    gain = np.linalg.solve(noisy, field[:n]).T
    mean, covariance = linear_moments(
        lambda rng: given.draw_field(problem.scales.analyse(frames), 1, 5, rng).ravel()
    )
    later = slice(frames.shape[1], None)
    np.testing.assert_allclose(mean, gain[later] @ frames.ravel(), atol=1e-7)
    np.testing.assert_allclose(covariance, (field - gain @ field[:n])[later, later], atol=1e-7)
    np.testing.assert_allclose(
        linear_moments(lambda rng: given.simulate(rng).ravel())[1], noisy, atol=1e-8
    )

    frames[-1, :5] = np.nan
    rest = ~np.isnan(frames.ravel())
    gain = np.linalg.solve(noisy[rest][:, rest], noisy[rest][:, ~rest]).T
    mean, covariance = linear_moments(lambda rng: given.fill(frames, rng)[-1, :5])
    np.testing.assert_allclose(mean, gain @ frames.ravel()[rest], atol=1e-3)
    np.testing.assert_allclose(
        covariance, noisy[~rest][:, ~rest] - gain @ noisy[rest][:, ~rest], atol=1e-3
    )


def test_a_knot_on_a_pixel_is_finite():
    inputs = Plates(np.zeros((1, 1, 2)), np.ones((1, 1)), np.array([[0.0, 2.0], [0.0, 0.0]]))
    np.testing.assert_allclose(thin_plate_sum(inputs), [[1, 0]], atol=1e-12)
    d_knots, d_heights = thin_plate_pullback(inputs, np.ones((1, 2)))
    assert not d_knots.any() and d_heights.item() == 1


def test_a_moving_knot_follows_a_storm_as_a_tethered_walk(linear_moments):
    data = simulate(0, side=16, steps=6, missing=0).data
    distance = np.hypot(data["x"] - 3 - data["time"] / 2, data["y"] - 8)
    data["value"] = np.random.default_rng(0).normal(5 * np.exp(-(distance**2) / 4), 0.3)
    problem = moving_knots.SPEC.prepare(data, moving=1)
    track, radius = problem.design["tracks"].to_numpy()[:, 0], problem.radius
    np.testing.assert_allclose(8.5 + radius * track, [[3 + k, 8] for k in range(6)], atol=0.01)

    def east(rng):
        return knot_places(problem, 0.5, np.array([0.7, 0]), rng.standard_normal((6, 2)))[:, 0, 0]

    moves = np.diff(np.eye(6), axis=0) * radius / 0.5
    covariance = np.linalg.inv(moves.T @ moves + np.eye(6) / TETHER**2)
    mean = covariance @ (track[:, 0] / TETHER**2 + moves.sum(axis=0) * 0.7 / 0.5)
    for ours, expected in zip(linear_moments(east), (mean, covariance), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-10)


def test_the_waves_of_a_knots_height_make_an_autoregression():
    problem = moving_knots.SPEC.prepare(simulate(0, side=7, steps=4).data, moving=2)
    model = moving_knots.SPEC.part("model").build(problem)
    given = [model["knot_persistence"], model["knot_shock_sd"]]
    waves, z = model["wave_raw"], pt.matrix()
    shocks_of = interpreted([*given, waves], [model["height_raw"]])
    log_density = interpreted([*given, z], [pm.logp(waves, z)])

    point = np.random.default_rng(0).normal(size=(4, 2))
    jacobian = [shocks_of(0.8, 0.3, unit.reshape(4, 2))[0].ravel() for unit in np.eye(8)]
    expected = stats.norm.logpdf(shocks_of(0.8, 0.3, point)).sum() + np.linalg.slogdet(jacobian)[1]
    assert log_density(0.8, 0.3, point)[0] == pytest.approx(expected, rel=1e-10)

    draw = interpreted(given, [model["height_raw"]], random_seed=1)
    assert stats.kstest(np.ravel([draw(0.8, 0.3) for _ in range(200)]), "norm").pvalue > 0.01


def test_the_prior_of_a_walk_is_its_posterior_given_the_tracks():
    rng, steps = np.random.default_rng(0), 12
    walks = rng.normal([0.05, -0.02], 0.08, (steps, 3, 2)).cumsum(axis=0)
    tracks, sizes = rng.normal(walks, TETHER), np.geomspace(1e-3, 2, 400)
    moves, errors = np.diff(tracks, axis=0), np.diff(np.eye(steps), axis=0)
    vague = 100 * np.ones((3 * (steps - 1),) * 2)  # the drift, which three knots share

    def log_posterior(size):
        own = size**2 * np.eye(steps - 1) + TETHER**2 * errors @ errors.T
        law = stats.multivariate_normal(cov=np.kron(np.eye(3), own) + vague)
        return law.logpdf(moves.T.reshape(2, -1)).sum() + stats.halfnorm.logpdf(size, 0, 0.15)

    weights, walk = softmax([log_posterior(s) + np.log(s) for s in sizes]), walk_given(tracks)
    assert walk.log_step == pytest.approx(weights @ np.log(sizes), abs=1e-3)
    assert np.abs(walk.drift - [0.05, -0.02]).max() < 3 * walk.drift_sd < 0.06


def test_moving_knots_drift_with_rain_that_crosses_the_whole_map():
    data, rng = simulate(0, side=24, steps=8, missing=0).data, np.random.default_rng(0)
    places = data[["x", "y"]].to_numpy() - np.outer(data["time"] / 2, [0.6, 2.4])
    waves = np.cos(places @ rng.normal(0, 0.4, (2, 100)) + rng.uniform(0, 7, 100))
    prior = moving_knots.SPEC.prepare(data.assign(value=waves.sum(axis=1))).priors["knot_drift"]
    np.testing.assert_allclose(prior.parameters["mu"], [0.6, 2.4], atol=0.3)


def test_moving_knots_may_not_stand_still_where_their_tracks_move():
    problem = moving_knots.SPEC.prepare(moving_knots.simulate(77).data)
    prior = problem.priors["knot_step"]
    slowest = np.exp(prior.parameters["mu"] - 10 * prior.parameters["sigma"])
    assert prior.family == "LogNormal" and slowest > 0.3 * TETHER * problem.radius


@pytest.mark.parametrize(("added", "low", "high"), [(0, 0.2, 0.55), (0.3, 0.75, 1)])
def test_the_shared_form_of_wavelet_dynamics_tells_noise_from_detail_that_lasts(added, low, high):
    data = simulate(0).data
    data["value"] += np.random.default_rng(0).normal(0, added, len(data))
    prior = wavelet_dynamics.SPEC.prepare(data, form="shared").priors["noise_share"]
    assert low < stats.beta.mean(*prior.parameters.values()) < high


def test_bad_grids_are_explained():
    data = simulate(0, side=5, steps=4).data
    for changed, message in [
        (data.assign(x=data["x"] ** 1.3), "not an evenly spaced grid"),
        (pd.concat([data, data.dropna()[:1]]), "second value"),
        (data.replace({"time": {6: 6.93}}), "whole number of time steps"),
        (data.query("x < 3"), "16 or more"),
    ]:
        with pytest.raises(InputError, match=message):
            wavelet_dynamics.SPEC.prepare(changed)


@pytest.mark.parametrize("steps", [2, 3, 40])
def test_a_chain_equals_the_dense_normal_even_once_it_settles(steps):
    rng = np.random.default_rng(0)
    link, score = rng.normal(size=(3, 3)), rng.normal(size=(steps, 3))
    diagonal = np.multiply.outer([28, 30, 31], np.eye(3)) + link @ link.T
    block = np.array([0, *[1] * (steps - 2), 2])
    below = np.kron(np.eye(steps, k=-1), link)
    covariance = np.linalg.inv(linalg.block_diag(*diagonal[block]) - below - below.T)
    mean = covariance @ score.ravel()
    moments, t = (covariance + np.outer(mean, mean)).reshape(steps, 3, steps, 3), np.arange(steps)
    total = (mean @ score.ravel() + np.linalg.slogdet(covariance)[1]) / 2
    by_block = [-moments[t, :, t][block == k].sum(0) / 2 for k in range(3)]
    expected = total, by_block, moments[t[1:], :, t[:-1]].sum(0), mean.reshape(-1, 3)
    for ours, dense in zip(vector_chain(Chain(diagonal, link, score)), expected, strict=True):
        np.testing.assert_allclose(ours, dense, atol=1e-10)
