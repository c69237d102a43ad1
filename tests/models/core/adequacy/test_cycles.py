import numpy as np
import pandas as pd
import pytest
from scipy import signal

from data_prep import InputError
from models import kriging, load, separable_counts
from models.core.adequacy.cycles import cycle_findings

MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
SHORT = {"seed": 1, "chains": 2, "draws": 50, "tune": 50, "progress": False}


def network(times, period, size=2.0, seed=0):
    """Six stations with levels of their own, under weather that they share and that lasts."""
    rng, wave = np.random.default_rng(seed), np.sin(2 * np.pi * np.arange(len(times)) / period)
    weather = signal.lfilter([0.6], [1, -0.8], rng.normal(size=len(times)))
    sites = pd.DataFrame(rng.uniform(0, 10, (6, 3)), columns=["x", "y", "own"])
    rows = pd.DataFrame({"time": times, "wave": wave, "weather": weather}).merge(sites, "cross")
    noise = rng.normal(0, 0.5, len(rows))
    return rows.assign(value=rows["own"] + size * rows["wave"] + rows["weather"] + noise)


def advice(data, terms="1"):
    problem = kriging.SPEC.prepare(data, formula=f"value ~ {terms}")
    return [finding.advice for finding in cycle_findings(problem, problem.modelled, terms)]


def test_a_cycle_is_named_until_the_formula_has_it():
    monthly = network(MONTHS, 12)
    assert advice(monthly) == ["Add C(month) to --formula."]
    for terms in ("C(month)", "wave", "sin(2 * pi * day_of_year / 365)", "(1|month)"):
        assert advice(monthly, terms) == []
    hourly = network(pd.date_range("2001-01-01", periods=120, freq="h"), 24)
    assert advice(hourly) == ["Add C(hour) to --formula."] and advice(hourly, "C(hour)") == []


def test_lasting_weather_is_seldom_taken_for_a_cycle():
    assert sum(bool(advice(network(MONTHS, 12, size=0, seed=seed))) for seed in range(20)) <= 1


def test_a_column_of_that_name_comes_first_and_numbers_have_no_calendar():
    data = network(MONTHS, 12)
    problem = kriging.SPEC.prepare(data.assign(hour=data["wave"]), formula="value ~ hour")
    assert problem.table["hour"].min() == pytest.approx(-1)
    with pytest.raises(InputError, match="month"):
        kriging.SPEC.prepare(network(np.arange(48), 12), formula="value ~ C(month)")


def test_a_saved_fit_takes_the_month_of_new_rows_from_their_dates(tmp_path):
    data = network(MONTHS, 12, size=10)
    past, future = data[: 36 * 6], data[36 * 6 :]
    kriging.fit(past, formula="value ~ C(month)", **SHORT).save(tmp_path / "fit.nc")
    fit = load(tmp_path)
    assert np.abs(fit.predict(future[["x", "y", "time"]])["mean"] - future["value"]).mean() < 2
    assert "regression" not in str(fit.fields()["field"].attrs)


def test_a_count_forecaster_warns_of_a_cycle():
    data = network(MONTHS[:36], 12)
    counts = np.random.default_rng(0).poisson(np.exp(2 + data["wave"]))
    fit = separable_counts.fit(data.assign(count=counts), seasons=False, **SHORT)
    assert "Add C(month)" in str(fit.check())


def test_places_that_differ_in_their_cycle_are_warned_of_until_the_formula_says_how():
    data = network(MONTHS, 12, size=0)
    data["value"] += 0.4 * (data["y"] - data["y"].mean()) * data["wave"]
    (given,) = advice(data)
    terms = given.removeprefix("Add z").partition(" to --formula")[0]
    assert "month / 12" in terms and advice(data, f"y{terms}") == []
