import numpy as np
import pandas as pd
import pytest
from scipy import fft, ndimage, stats

from data_prep import InputError
from models import load, wavelet_dynamics
from models.core.sampling.building import interpreted
from models.wavelet_dynamics import SPEC
from models.wavelet_dynamics.moving.equations import Carrying, log_likelihood
from models.wavelet_dynamics.moving.gaps import completed, factored, field_draw
from models.wavelet_dynamics.moving.images import Canvas
from models.wavelet_dynamics.moving.simulate import showers


@pytest.fixture(scope="module")
def made():
    made = showers(1, side=32, steps=12, cloud=0.1)
    return made.data.assign(truth=made.truth["field"])


@pytest.fixture(scope="module")
def fit(made):
    past = made.query("time < 9").drop(columns="truth")
    return wavelet_dynamics.fit(past, seed=1, chains=2, draws=100, tune=100, progress=False)


def rmse(predicted):
    return np.sqrt(np.mean((predicted["mean"] - predicted["truth"]) ** 2))


def covariance_of(canvas, variances):
    basis = np.kron(*(fft.dct(np.eye(n), axis=0, norm="ortho") for n in canvas.shape))
    return basis.T * variances[canvas.rings].ravel() @ basis


def test_the_likelihood_is_each_frames_normal_given_those_before(somewhere):
    data = showers(0, side=9, steps=4).data
    moving, model = SPEC.prepare(data, form="moving").moving, SPEC.build(data, form="moving")
    (point, p), canvas, exact = somewhere(model, 0), moving.sequence.canvas, 0.0
    names = ("lag_one", "lag_two", "standing", "constant", "flow_correction")
    weights = np.concatenate([np.ravel(p[name]) for name in names])
    for image, step in zip(moving.sequence.images[1:], moving.steps, strict=True):
        features, scale = step.features.reshape(len(weights), -1).astype(float), step.scale.ravel()
        covariance = np.outer(scale, scale) * covariance_of(canvas, p["ring_sd"] ** 2)
        covariance += p["flow_sd"] ** 2 * features[-2:].T @ features[-2:]
        exact += stats.multivariate_normal(weights @ features, covariance).logpdf(image.ravel())
    carrying = Carrying(*(p[name] for name in Carrying._fields))
    assert log_likelihood(carrying, moving.sequence.squares(moving.steps)) == pytest.approx(
        exact, rel=1e-8
    )
    logp = interpreted(model.value_vars, [model.observedlogp])(*point)[0]
    assert logp == pytest.approx(log_likelihood(carrying, moving.squares), rel=1e-8)


def test_centring_moves_the_peak_to_the_plain_least_squares_weights():
    moving = SPEC.prepare(showers(0, side=16, steps=6).data, form="moving").moving
    raw, centred = moving.sequence.squares(moving.steps).pooled, moving.squares.pooled
    contrast = np.concatenate([[1.0], -moving.law.weights, [0, 0]])
    np.testing.assert_allclose(centred @ contrast @ contrast, raw @ contrast @ contrast)
    np.testing.assert_allclose((centred @ contrast)[:, 1:-2], 0, atol=1e-7)
    np.testing.assert_array_equal(centred[:, 1:, 1:], raw[:, 1:, 1:])


def test_scattered_showers_on_a_dry_map_do_not_grow_in_a_forecast():
    data = showers(3, side=48, steps=10).data
    moving = SPEC.prepare(
        data.assign(value=np.maximum(data["value"] - 12, 0)), form="moving"
    ).moving
    gains = moving.sequence.canvas.band_gains
    assert (moving.law.weights[: 2 * len(gains)].reshape(2, -1).sum(axis=0) @ gains).max() < 1.1


def test_gaps_get_their_conditional_mean():
    canvas, rng = Canvas((7, 9)), np.random.default_rng(0)
    variances, field = 2.0 ** np.arange(len(canvas.ring_sizes)), rng.normal(size=63)
    gaps, covariance = rng.random(63) < 0.3, covariance_of(canvas, variances)
    exact = covariance[gaps][:, ~gaps] @ np.linalg.solve(covariance[~gaps][:, ~gaps], field[~gaps])
    filled = completed(canvas, np.where(gaps, np.nan, field).reshape(7, 9), variances)
    np.testing.assert_allclose(filled.ravel()[gaps], exact, atol=0.01)


def test_factored_gaps_have_their_conditional_law():
    canvas, rng = Canvas((5, 6)), np.random.default_rng(0)
    variances, field = 3.0 ** np.arange(len(canvas.ring_sizes)), rng.normal(size=30)
    gaps, precision = np.arange(30) % 6 > 3, np.linalg.inv(covariance_of(canvas, variances))
    covariance = np.linalg.inv(precision[gaps][:, gaps])
    mean = -covariance @ precision[gaps][:, ~gaps] @ field[~gaps]
    draw = factored(canvas, np.where(gaps, np.nan, field).reshape(5, 6), variances)
    draws = np.array([draw(rng).ravel()[gaps] for _ in range(10_000)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white @ white.T / 10_000, np.eye(10), atol=0.05)


def test_a_wide_gap_in_a_smooth_field_gets_its_conditional_mean():
    canvas, rng = Canvas((30, 40)), np.random.default_rng(0)
    variances = 4.0 ** np.arange(len(canvas.ring_sizes))
    field, covariance = field_draw(canvas, variances, rng).ravel(), covariance_of(canvas, variances)
    gaps = np.arange(1200) % 40 > 20
    exact = covariance[gaps][:, ~gaps] @ np.linalg.solve(covariance[~gaps][:, ~gaps], field[~gaps])
    filled = completed(canvas, np.where(gaps, np.nan, field).reshape(30, 40), variances)
    assert np.std(filled.ravel()[gaps] - exact) < 0.1 * np.std(field[gaps] - exact)


def test_no_weights_make_a_sum_of_squares_negative():
    """A mound that hardly moves has slopes that the other features nearly span."""
    pooled = SPEC.prepare(SPEC.simulate(1).data, form="moving").moving.squares.pooled
    assert np.linalg.eigvalsh(pooled).min() > 0


def still_frames(steps=40, side=16):
    """Smooth, and an AR(1) series in each pixel."""
    shocks = np.random.default_rng(0).normal(size=(steps, side, side))
    values = ndimage.gaussian_filter(shocks, (0, 3, 3))
    for t in range(1, steps):
        values[t] = 0.9 * values[t - 1] + np.sqrt(1 - 0.9**2) * values[t]
    time, y, x = np.indices(values.shape).reshape(3, -1)
    return pd.DataFrame({"time": time, "x": x, "y": y, "value": values.ravel()})


def test_smooth_frames_that_stand_still_get_even_bands_and_no_flow():
    moving = SPEC.prepare(still_frames()).moving
    assert not moving.sequence.flows.any() and "no flow" in moving.describe()["form"]


def test_the_scales_warn_when_they_print_their_grid_on_smooth_frames():
    short = {"seed": 1, "chains": 1, "draws": 20, "tune": 20, "progress": False}
    assert "print their own grid" in str(SPEC.fit(still_frames(8), form="scales", **short).check())


def test_lost_frames_are_filled_from_both_sides():
    data = still_frames()
    is_lost = data["time"].isin([0, *range(3, 39, 3)])
    seen = data.assign(value=data["value"].mask(is_lost & ((data["time"] > 0) | (data["x"] > 0))))
    fit = wavelet_dynamics.fit(seen, seed=1, chains=2, draws=100, tune=100, progress=False)
    predicted = fit.predict(data[is_lost].rename(columns={"value": "truth"}))
    frames = data["value"].to_numpy().reshape(40, -1)
    between = np.sqrt(np.mean((frames[3:39:3] - (frames[2:38:3] + frames[4:40:3]) / 2) ** 2))
    assert rmse(predicted.query("time > 0")) < 1.1 * between  # the past alone gives 1.4 times
    assert rmse(predicted.query("time == 0")) < 0.6 * frames[0].std()
    assert 0.88 < predicted.eval("lower <= truth <= upper").mean() < 0.995


def test_clouds_in_an_update_widen_the_forecast_of_a_fit_that_had_none():
    data = still_frames()
    fit = wavelet_dynamics.fit(data.query("time < 30"), seed=1, chains=1, draws=100, progress=False)
    new, coming = data.query("30 <= time < 34"), data.query("time == 34 and x > 8")
    clear, clouded = (fit.update(own).predict(coming) for own in (new, new.query("x == 0")))
    assert clouded["sd"].mean() > 1.3 * clear["sd"].mean()


def test_the_flow_is_found_and_the_forecast_covers(fit, made):
    velocity = fit.samples("velocity")
    assert (np.abs(velocity.mean(axis=0) - [1.6, -0.7]) < 2.5 * velocity.std(axis=0)).all()
    assert velocity.std(axis=0).max() < 0.3
    # A frame's errors are correlated, so one frame says little of the coverage.
    seen = made.query("time >= 9").drop(columns="truth")
    fits = [fit, *(fit.update(seen[seen["time"] < time]) for time in (10, 11))]
    predicted = pd.concat(own.predict(made[made["time"] == 9 + k]) for k, own in enumerate(fits))
    assert 0.88 < predicted.eval("lower <= truth <= upper").mean() < 0.99


def test_forecasts_beat_shifting_the_last_frame_by_the_true_flow():
    squares = np.zeros(2)
    for seed in range(8):
        data = showers(seed, side=32, steps=10).data
        problem = SPEC.prepare(data.query("time < 9"), form="moving")
        *_, (outlook, _) = problem.moving.sequence.outlooks(problem.moving.law)
        last, coming = data["value"].to_numpy().reshape(10, 32, 32)[-2:]
        shifted = last[np.clip(np.arange(32) - 2, 0, 31)][:, np.clip(np.arange(32) + 1, 0, 31)]
        squares += [
            np.mean((own - coming) ** 2) for own in (outlook.expected.T + problem.level, shifted)
        ]
    assert squares[0] < squares[1]


def test_the_spread_follows_the_level_and_is_no_checkerboard(fit, made):
    predicted = fit.predict(made.query("time == 9"))
    wet, dry = (predicted.query(rule)["sd"].mean() for rule in ("mean > 10", "mean < 1"))
    assert wet > 1.5 * dry
    sd = predicted["sd"].to_numpy().reshape(32, 32)
    for bends in (np.diff(sd, 2, axis=0).mean(axis=1), np.diff(sd, 2, axis=1).mean(axis=0)):
        assert abs(bends[2:-2:2].mean() - bends[3:-2:2].mean()) / 8 < 0.02 * sd.mean()


def test_clouds_are_filled(fit, made):
    hidden = made.query("0 < time < 9 and value.isna()")
    predicted = fit.predict(hidden)
    assert rmse(predicted) < 0.5 * hidden["truth"].std()
    assert 0.88 < predicted.eval("lower <= truth <= upper").mean() < 0.995


def test_an_update_moves_the_new_frames_on(fit, made):
    last = made.query("time == 11")
    updated = fit.update(made.query("9 <= time < 11").drop(columns="truth"))
    assert rmse(updated.predict(last)) < 0.75 * rmse(fit.predict(last))


def test_a_moving_fit_is_saved_and_drawn_and_cannot_explode(fit, made, tmp_path):
    fit.save(tmp_path / "fit.nc")
    rows = made.query("x == 3 and y == 4")
    pd.testing.assert_frame_equal(load(tmp_path).predict(rows), fit.predict(rows))
    far = fit.posterior.predictor(rows.assign(time=300.0)[:1])
    assert np.abs(fit.map_draws(far, 5)).max() < 5 * made["truth"].max()
    assert len(fit.plot()) == 2 and np.isfinite(fit.pointwise_criteria.totals()).all()


def test_still_frames_keep_the_publications_form():
    assert SPEC.prepare(SPEC.simulate(0, steps=10).data).moving is None
    data = showers(0, side=16, steps=5).data
    assert SPEC.prepare(data).moving and not SPEC.prepare(data, levels=2).moving
    with pytest.raises(InputError, match="has its own bands"):
        SPEC.prepare(data, form="moving", levels=2)


def test_composites_that_start_again_each_year_are_even_steps():
    data = showers(0, side=6, steps=50).data
    dates = [pd.date_range(f"{year}", f"{year}-12-31", freq="16D") for year in range(2019, 2023)]
    dates = pd.Series(np.concatenate(dates))
    problem = SPEC.prepare(data.assign(time=dates[data["time"].astype(int)].to_numpy()))
    assert len(problem.frames) == 50 and np.isfinite(problem.frames).all()
    times = problem.schema.time_axis.to_numbers(dates)
    np.testing.assert_array_equal(problem.steps.index(times, 100), np.arange(92))


def test_three_years_of_daily_frames_are_taken():
    assert len(SPEC.prepare(showers(0, side=5, steps=1096).data).moving.steps) == 1095
