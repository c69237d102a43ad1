import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from data_prep import InputError
from models import load, moving_knots, wavelet_dynamics
from models.core.frames.seasons import Cycle, Seasons

SHORT = {"seed": 1, "chains": 2, "draws": 60, "tune": 100, "progress": False}


def frames(times, cycles, side=8, seed=0):
    """Weather with an sd of one, and for each period a wave whose phase differs by pixel."""
    rng, (step, y, x) = np.random.default_rng(seed), np.indices((len(times), side, side))
    weather = ndimage.gaussian_filter(rng.normal(size=step.shape), (0.5, 1, 1), mode="wrap")
    usual = 20 + x + sum(5 * np.sin(2 * np.pi * step / p + y / 3) for p in cycles)
    columns = {"time": np.asarray(times)[step], "x": x, "y": y, "usual": usual}
    columns["value"] = usual + weather / weather.std()
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def periods(data, **options):
    seasons = wavelet_dynamics.SPEC.prepare(data, form="scales", **options).seasons
    return [cycle.period for cycle in seasons.cycles] if seasons else []


def months(count):
    return pd.date_range("2001-01-01", periods=count, freq="MS")


def composites(years):
    return np.concatenate([pd.date_range(f"{y}", f"{y}-12-31", freq="16D") for y in years])


@pytest.mark.parametrize(
    ("times", "cycles"),
    [
        (months(36), [12]),
        (months(36), []),
        (composites(range(2019, 2022)), [23]),
        (pd.date_range("2001-01-01", periods=96, freq="h"), [24]),
        (pd.date_range("2001-01-01", periods=1470, freq="12h"), [2, 730.5]),
    ],
)
def test_the_cycles_that_dated_frames_have_are_found(times, cycles):
    assert periods(frames(times, cycles, side=5)) == pytest.approx(cycles, rel=0.01)


def test_numbered_frames_need_a_period_and_two_of_its_cycles():
    data = frames(range(30), [7])
    assert periods(data) == [] and periods(data, period=7) == [7]
    assert periods(frames(months(36), [12]), seasons=False) == []
    with pytest.raises(InputError, match="30 steps, which is not two periods of 20"):
        periods(data, period=20)
    with pytest.raises(InputError, match="seasons are switched off"):
        periods(data, period=7, seasons=False)


def test_a_frame_has_no_say_in_its_own_season_and_an_unseen_season_is_filled():
    images = np.sin(2 * np.pi * np.arange(48) / 12)[:, None, None] * np.ones((3, 3))
    images[3::12, 0, 0] = np.nan
    changed = images.copy()
    changed[[16, 17]] += [[[100.0]], [[-100.0]]]
    before, after = (Seasons(own, [Cycle(12, 0.25, 0)]) for own in (images, changed))
    np.testing.assert_allclose(after.image(16), before.image(16), atol=0.5)
    assert after.image(28).min() > 10
    assert 0.8 < before.image(3)[0, 0] < 1 and before.image(603)[1, 1] == pytest.approx(1, abs=0.01)


def test_a_trend_puts_no_step_in_the_cycle_where_the_frames_end():
    seasons = Seasons(np.arange(60.0)[:, None, None] * np.ones((2, 2)), [Cycle(12, 0.25, 0)])
    assert abs(seasons.image(60) - seasons.image(59)).max() < 3  # a whole year's rise is 12


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (wavelet_dynamics, {"form": "moving"}),
        (wavelet_dynamics, {"form": "scales"}),
        (moving_knots, {"moving": 1}),
    ],
)
def test_forecasts_follow_the_seasons_and_beat_the_year_before(model, options, tmp_path):
    data = frames(months(60), [12])
    past, future = data[: 48 * 64], data[48 * 64 :]
    fit = model.fit(past, **SHORT, **options)
    predicted = fit.predict(future)
    year_before = np.mean((future["value"].to_numpy() - past["value"][-len(future) :]) ** 2)
    error = np.mean((predicted["mean"] - predicted["value"]) ** 2)
    assert error < 0.85 * year_before
    assert np.mean(predicted["sd"] ** 2) == pytest.approx(error, rel=0.3)
    fit.save(tmp_path / "fit.nc")
    updated = load(tmp_path).update(future[:64]).predict(future[64:128])
    assert np.abs(updated["mean"] - updated["usual"]).mean() < 1
    assert "loo" in fit.problem.invalid_criteria()
