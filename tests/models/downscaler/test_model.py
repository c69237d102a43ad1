import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import downscaler, load
from models.core.fields.scale import Scale
from models.core.sampling.building import interpreted
from models.downscaler import SPEC
from models.downscaler.basis import best_size
from models.downscaler.cycles import find_cycles
from models.downscaler.model import build
from models.downscaler.outlook import Outlook, outlook_design
from models.downscaler.posterior import Posterior


def moments(problem, p, a, b):
    """The mean of rows a, and their covariance with rows b, without the nugget."""
    distance, f, g = (
        cdist(a[["x", "y"]], b[["x", "y"]]),
        *(problem.basis_at(r["time"]) for r in (a, b)),
    )
    shapes = [
        np.exp(-distance / p["basis_range"][0]),
        np.exp(-((distance / p["basis_range"][1]) ** 2) / 2),
    ]
    total = (
        p["field_sd"] ** 2 * np.exp(-distance / p["range"]) * (cdist(a[["time"]], b[["time"]]) == 0)
    )
    for k, shape in enumerate(shapes):
        total += np.outer(f[:, k], g[:, k]) * (
            p["basis_sd"][k] ** 2 * shape + p["basis_nugget_sd"][k] ** 2 * (distance == 0)
        )
    rows = problem.observed
    mean = p["level"] + p["gamma"] * (np.sqrt(a["output"]) - np.sqrt(rows["output"]).mean())
    mean += f[:, 1] * (p["basis_coefficient"] @ [np.ones(len(a)), a["x"] - rows["x"].mean()])
    return mean.to_numpy(), total


@pytest.fixture
def case(somewhere):
    data = downscaler.simulate(0, stations=5, times=24).data.sample(frac=0.85, random_state=0)
    data = pd.concat([data, data.head(3).assign(value=2.0)], ignore_index=True)
    options = {"basis_size": 1, "basis_formula": "~ x", "basis_covariance": "exponential; gaussian"}
    problem = SPEC.prepare(data, formula="sqrt(value) ~ 1", basis_nugget=True, **options)
    model = build(problem)
    point, p = somewhere(model)
    rows = problem.observed
    mean, full = moments(problem, p, rows, rows)
    full += np.diag(p["noise_sd"][(rows["type"] == "roof").astype(int)] ** 2)
    return problem, model, point, p, full, np.sqrt(rows["value"].to_numpy()) - mean


def test_density_and_leave_one_out_equal_a_dense_gaussian(case, check_gradient):
    problem, model, point, p, full, residual = case
    expected = stats.multivariate_normal(cov=full).logpdf(residual)
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8, rel=1e-12
    )
    precision, result = np.linalg.inv(full), Posterior(problem).leave_one_out(p)
    np.testing.assert_allclose(1 / result.variance, np.diag(precision), rtol=1e-8)
    np.testing.assert_allclose(
        problem.modelled - result.mean, precision @ residual / np.diag(precision), atol=1e-8
    )
    check_gradient(model, point)


def test_joint_predictions_equal_the_closed_form(case, linear_moments):
    problem, _, _, p, full, residual = case
    rows = problem.observed.iloc[[0, 1, 2, 2, 3, 3]].assign(time=[0, 0, 0, 7, 7.5, 20.5])
    rows["x"] += np.array([0, 0, 3, 3, 0, 90])
    (mean, prior), cross = (
        moments(problem, p, rows, rows),
        moments(problem, p, rows, problem.observed)[1],
    )
    signal = Posterior(problem).signal(rows)
    drawn_mean, spread = linear_moments(lambda rng: signal(p, rng)[0])
    np.testing.assert_allclose(
        drawn_mean, mean + cross @ np.linalg.solve(full, residual), atol=1e-5
    )
    np.testing.assert_allclose(spread, prior - cross @ np.linalg.solve(full, cross.T), atol=1e-6)


@pytest.mark.parametrize("name", ["log", "sqrt"])
def test_responses_are_transformed_back_to_their_mean(name):
    z = stats.norm(0.3, 0.6).ppf((np.arange(200_000) + 0.5) / 200_000)
    assert Scale(name).expected(np.array(0.3), 0.6) == pytest.approx(
        Scale(name).backward(z).mean(), rel=1e-4
    )


def test_the_plainest_form_needs_no_type_and_no_basis(somewhere, check_gradient):
    problem = SPEC.prepare(SPEC.example().data.drop(columns="type"), basis_size=0, anisotropic=True)
    model = build(problem)
    point, p = somewhere(model)
    check_gradient(model, point)
    assert np.isfinite(
        Posterior(problem).predictor(problem.observed)(p, np.random.default_rng(0))
    ).all()


def test_the_basis_finds_the_cycles_through_the_gaps():
    problem = SPEC.prepare(downscaler.simulate(0, times=480).data)
    basis, hours = problem.design["basis"].to_numpy(), problem.design["time"].to_numpy()
    daily = np.sin(2 * np.pi * hours / 24)
    assert np.var(daily - basis @ np.linalg.lstsq(basis, daily)[0]) < 0.5 * daily.var()
    assert (
        best_size(pd.DataFrame({"bic": [-3697.1, -4187.4, -4224.4, -4264.3, -4262.8]})) == 2
    )  # table 2


def test_a_year_of_hours_keeps_its_daily_cycle_and_carries_it_on():
    data = downscaler.simulate(0, stations=5, times=8760).data
    problem = SPEC.prepare(data, basis_size=2)
    hours = np.arange(8760 + 48.0)
    basis, daily = problem.basis_at(hours), np.sin(2 * np.pi * hours / 24)
    left = daily - basis @ np.linalg.lstsq(basis[:8760], daily[:8760])[0]
    assert left[:8760].var() < 0.1 * daily.var() and left[8760:].var() < 0.1 * daily.var()


def test_a_forecast_of_the_basis_widens_to_the_spread_of_what_is_not_periodic(linear_moments):
    rng, hours = np.random.default_rng(0), np.arange(4000.0)
    weather = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=(4000, 2)), axis=0)
    assert not len(find_cycles(hours, weather).frequencies)
    cycles = find_cycles(hours, weather + np.sin(2 * np.pi * hours / 24)[:, None])
    np.testing.assert_allclose(1 / cycles.frequencies, [24], rtol=1e-3)

    basis = xr.DataArray(weather, {"time": hours}, ("time", "function"))
    outlook, leads = Outlook(outlook_design(hours, weather).assign(basis=basis)), [0, 1, 10, 200]
    _, spread = linear_moments(lambda rng: outlook.departures(3999.0 + np.array(leads), rng)[:, 0])
    expected = weather[:, 0].var() * (1 - 0.95 ** (2 * np.array(leads)))
    np.testing.assert_allclose(np.diag(spread), expected, rtol=0.2)


def test_predictions_beyond_the_fitted_times_take_in_the_basis_uncertainty(case):
    problem, _, _, p, *_ = case
    p = p | {"field_sd": 1e-3, "basis_coefficient": np.array([5.0, 0])}
    signal = Posterior(problem).signal(problem.observed.iloc[[0, 0]].assign(time=[23.01, 60]))
    soon, late = np.std([signal(p, np.random.default_rng(k))[0] for k in range(50)], axis=0)
    assert late > 3 * soon


def test_a_left_out_station_does_not_predict_itself(example_fit):
    fit = example_fit("downscaler")
    table, scores = (
        fit.tables()["left_out"],
        fit.tables()["scores_leaving_stations_out"].set_index("output"),
    )
    inside = fit.predict(SPEC.example().data.loc[table.index])["mean"]
    assert (
        np.mean((inside - table["value"]) ** 2)
        < scores.loc["corrected", "mse"]
        < scores.loc["raw", "mse"]
    )


def test_bad_input_is_explained():
    data = SPEC.example().data
    for changed, options, message in [
        (data.assign(output=1.0), {}, "'output' is constant"),
        (
            data.assign(output=-data["output"]),
            {"formula": "log(value) ~ 1"},
            "'output'.*no logarithm",
        ),
        (data.assign(time=data["time"] + data["x"] / 100), {}, "alone at their time"),
        (data, {"basis_size": 5}, "the basis needs 7"),
        (data, {"basis_size": 1, "basis_formula": "~ x; ~ y"}, "2 parts for 1"),
        (data, {"basis_covariance": "cubic"}, "choose from"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(changed, **options)


def test_each_functions_smooths_and_groups_are_multiplied_by_it(somewhere):
    data = downscaler.simulate(0, stations=8, times=24).data
    data["team"] = data["x"].factorize()[0] % 3
    full = SPEC.prepare(data, basis_size=2, basis_formula="~ s(x, k=3); ~ y + (1|team)")
    plain = SPEC.prepare(data, basis_size=2, basis_formula="~ x; ~ y")
    model, rows = build(full), full.observed
    point, p = somewhere(model)
    f, spline = full.basis_at(rows["time"]), full.basis_covariates[0].additive.smooths["x"]
    added = f[:, 1] * (spline.basis(rows["x"].to_numpy()) @ p["f1_smooth_weight_raw"])
    added += f[:, 2] * p["f2_group_effect"][rows["team"].to_numpy(int)]
    vars(plain)["modelled"] = full.modelled - added
    without = {name: value for name, value in p.items() if name[:3] not in ("f1_", "f2_")}
    expected = Posterior(plain).leave_one_out(without)[2]
    logp = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    np.testing.assert_allclose([logp, Posterior(full).leave_one_out(p)[2]], expected, rtol=1e-10)

    signal = Posterior(full).signal(rows.iloc[[0, 0]].assign(team=[0, 9]))
    p |= {"f2_group_sd": np.array([50.0])}
    gaps = [np.diff(signal(p, np.random.default_rng(k))[0]) for k in range(200)]
    assert np.std(gaps) == pytest.approx(50 * abs(f[0, 2]), rel=0.15)


def test_a_smooth_in_the_basis_formula_is_saved_and_drawn(tmp_path):
    data = downscaler.simulate(0, stations=8, times=24).data
    options = {"basis_size": 1, "basis_formula": "~ s(x, k=3)", "progress": False}
    fit = downscaler.fit(data, seed=1, draws=20, chains=1, tune=30, **options)
    fit.save(tmp_path / "fit.nc")
    assert load(tmp_path).predict(data[:3]).equals(fit.predict(data[:3]))
    assert "Smooth effects on the functions' coefficients, with 95% bands" in fit.plot()
