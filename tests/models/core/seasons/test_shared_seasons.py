import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import advection_diffusion, kriging, load, separable_counts
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.workflow.spec import find_spec

MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")
SHORT = {"seed": 1, "chains": 2, "draws": 50, "tune": 50, "progress": False}
COUNTERS = ["separable_counts", "poisson_var", "reaction_diffusion"]


def network(times, period, size=3.0, seed=0, trend=0.0):
    """Six stations with levels of their own, under weather that they share and that lasts."""
    rng, turns = np.random.default_rng(seed), np.arange(len(times)) / period
    wave = size * (np.sin(2 * np.pi * turns) + 0.5 * np.cos(4 * np.pi * turns))
    common = signal.lfilter([0.4], [1, -0.7], rng.normal(size=len(times))) + trend * turns
    sites = pd.DataFrame(rng.uniform(0, [10, 10, 2], (6, 3)), columns=["x", "y", "own"])
    rows = pd.DataFrame({"time": times, "wave": wave, "common": common}).merge(sites, "cross")
    value = rows["own"] + rows["wave"] + rows["common"] + rng.normal(0, 0.5, len(rows))
    return rows.assign(value=value, count=rng.poisson(np.exp(1 + 0.4 * value)))


def found(data, **options):
    return kriging.SPEC.prepare(data, **options).describe().get("seasons")


def test_a_year_or_a_day_is_found_with_the_harmonics_that_it_has():
    assert found(network(MONTHS, 12)) == "the time of year (harmonics: 2)"
    assert found(network(MONTHS, 12, trend=5)) == "the time of year (harmonics: 2)"
    hours = pd.date_range("2001-01-01", periods=240, freq="h")
    assert found(network(hours, 24)) == "the time of day (harmonics: 2)"
    assert found(network(2001 + np.arange(60) / 12, 12)).startswith("a cycle of 1 x ")
    assert found(network(np.arange(60), 12), period=12).endswith("(harmonics: 2)")


def test_both_cycles_are_found_together():
    times = pd.date_range("2001-01-01", "2003-06-01", freq="6h")
    data = network(times, 4 * 365.25).iloc[::2]
    data["value"] += 4 * (data["time"].dt.hour == 12)
    problem = kriging.SPEC.prepare(data)
    assert [round(cycle.period / 4) for cycle in problem.seasons.cycles] == [1, 365]
    truth = (data["wave"] + 4 * (data["time"].dt.hour == 12)).to_numpy()[problem.observed.index]
    assert problem.less_seasons(truth).std() < 0.15


def test_there_is_none_unless_the_data_show_one_that_the_formula_lacks():
    monthly = network(MONTHS, 12)
    assert not found(monthly, seasons=False) and not found(monthly[: 6 * 20])
    assert not found(monthly, formula="value ~ C(month)")
    assert not found(monthly, formula="value ~ wave")
    assert not found(network(np.arange(60), 12))
    days = pd.to_timedelta(np.random.default_rng(0).integers(150, 180, 20), "D")
    surveys = pd.date_range("1990", periods=20, freq="YS") + days
    assert not any(found(network(surveys, 12, 0, seed)) for seed in range(10))
    by_chance = [found(network(MONTHS, 12, 0, seed, trend=seed % 2)) for seed in range(20)]
    assert sum(map(bool, by_chance)) <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 40}, "not two periods of 40"),
        ({"period": 1}, "less than two of the usual steps"),
        ({"period": 12, "seasons": False}, "switched off"),
        ({"period": 12, "columns": {"time": "none"}}, "no times"),
    ],
)
def test_a_period_that_cannot_be_learnt_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        kriging.SPEC.prepare(network(np.arange(60), 12), **options)


def test_the_prior_and_the_likelihood_are_those_of_the_equations(somewhere):
    data, options = network(np.arange(24), 8), {"period": 8, "lasting": False, "swing": False}
    problem, model = kriging.SPEC.prepare(data, **options), kriging.build(data, **options)
    (cycle,), rows = problem.seasons.cycles, problem.observed
    lags = np.subtract.outer(*[rows["time"].to_numpy()] * 2)

    columns = cycle.columns(rows["time"].to_numpy())
    size = np.linalg.norm(cycle.shapes[0])
    assert size == pytest.approx(1.5 * data.groupby("time")["value"].mean().std(ddof=0), rel=0.05)
    expected = sum((size / k) ** 2 * np.cos(2 * np.pi * k * lags / 8) for k in (1, 2))
    np.testing.assert_allclose(columns @ columns.T, expected, atol=1e-8)

    point, draw = somewhere(model)
    decay = cdist(*[rows[["x", "y"]]] * 2) / draw["range"] + np.abs(lags) / draw["time_range"]
    covariance = draw["field_sd"] ** 2 * np.exp(-decay) + draw["noise_sd"] ** 2 * np.eye(len(rows))
    law = stats.multivariate_normal(draw["level"] + columns @ draw["common_season_raw"], covariance)
    logp = interpreted(model.value_vars, [model.observedlogp])(*point)[0]
    assert logp == pytest.approx(law.logpdf(rows["value"]), rel=1e-6)


@pytest.mark.parametrize("name", ["advection_diffusion", *COUNTERS])
def test_the_seasons_enter_the_model_as_they_do_its_predictions(name, somewhere):
    spec, data = find_spec(name), network(MONTHS[:36], 12)
    options = {"nodes": 12} if name == "advection_diffusion" else {}
    problem, model = spec.prepare(data, **options), spec.build(data, **options)
    posterior, (point, draw) = spec.part("posterior").Posterior(problem), somewhere(model)
    joint = posterior.pointwise(draw, np.random.default_rng(0)).joint_log_likelihood
    assert interpreted(model.value_vars, [model.observedlogp])(*point)[0] == pytest.approx(joint)

    def mapped(draw):
        if name in COUNTERS:
            return posterior.log_intensity(draw, 48, np.random.default_rng(0))[36:, 0]
        ahead = problem.schema.time_axis.to_numbers(pd.Series(MONTHS[[0, *range(48, 60)]]))
        return posterior._at_nodes(draw, ahead.to_numpy(), np.random.default_rng(0))[1:, 0]

    draw |= {"decay": 0.1}  # so that the field has forgotten the fitted values
    effect = mapped(draw) - mapped(draw | {"common_season_raw": 0 * draw["common_season_raw"]})
    np.testing.assert_allclose(effect, draw["season"], atol=0.05 * np.ptp(draw["season"]))


def test_a_saved_kriging_fit_forecasts_the_seasons_and_tells_of_them(tmp_path):
    data = network(MONTHS, 12)
    past, future = data[: 48 * 6], data[48 * 6 :]
    kriging.fit(past, **SHORT).save(tmp_path / "fit.nc")
    fit = load(tmp_path)
    misses = fit.predict(future[["x", "y", "time"]])["mean"] - future["value"]
    assert misses.std() < 0.4 * future["value"].std()
    assert "is higher than near 1 Oct by 6" in str(fit.conclusions())
    assert any("cycle" in title for title in fit.plot())
    assert "time of year explains" not in str(fit.check())


def test_only_the_months_that_were_fitted_are_reported():
    data = network(MONTHS, 12).loc[lambda rows: rows["time"].dt.month.between(5, 9)]
    assert kriging.SPEC.prepare(data).coords["phase"] == [
        f"1 {month}" for month in ("May", "Jun", "Jul", "Aug", "Sep")
    ]


def test_advection_diffusion_leaves_a_wave_to_the_flow_unless_sites_keep_levels():
    data = network(MONTHS, 12)
    assert advection_diffusion.SPEC.prepare(data, nodes=12).seasons
    assert not advection_diffusion.SPEC.prepare(data, nodes=12, lasting=False).seasons


def test_the_field_of_separable_counts_gives_way_to_what_all_sites_share():
    """Otherwise a season, or a covariate that changes in time, could hardly move given it."""
    data = network(MONTHS[:36], 12)
    data["count"] *= 20 * (data["x"] > 4)
    assert not separable_counts.SPEC.prepare(data).has_modes
    density = Density(separable_counts.build(data, crowding=False))
    guess = separable_counts.SPEC.prepare(data, crowding=False).seasons.guess
    before, after = (
        density.expand(density.flatten({"common_season_raw": k * guess, "local_sd": 2.0}))
        for k in (1, 2)
    )
    moved = (after["mean_log_rate"] - before["mean_log_rate"])[12:24]
    assert np.polyfit(before["season"], moved, 1)[0] < -0.3
