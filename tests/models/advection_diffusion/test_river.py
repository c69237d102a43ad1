import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_prep import InputError
from models import advection_diffusion, load
from models.advection_diffusion import SPEC
from models.advection_diffusion.checks import _river_findings
from models.advection_diffusion.posterior import Posterior
from models.advection_diffusion.river.conditionals import routed
from models.advection_diffusion.river.kernels import Passage
from models.advection_diffusion.river.simulate import after_a_step, tracer_test
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density

STATIONS = (300, 800, 1500, 2000)


@pytest.fixture(scope="module")
def made():
    return tracer_test(1, stations=STATIONS)


@pytest.fixture(scope="module")
def fit(made):
    data = made.data.assign(value=made.data["value"].where(made.data["x"] < 2000))
    return advection_diffusion.fit(data, seed=1, chains=2, draws=200, progress=False)


@pytest.mark.parametrize("diffusion", [0.01, 1.0, 30.0])
def test_routing_solves_the_transport_equation(diffusion):
    time, x, velocity = np.linspace(0.5, 30, 40), 20.0, 2.0
    mean, variance = np.full(40, x / velocity), np.full(40, 2 * diffusion * x / velocity**3)
    step = routed(np.array([-1e-4, 1e-4]), np.array([0.0, 1.0]), Passage(time, mean, variance))
    np.testing.assert_allclose(step, after_a_step(x, time, velocity, diffusion), atol=1e-6)


def naive_law(problem, p):
    """The samples' mean and covariance, with each weight found by quadrature."""
    river, course = problem.river, problem.river.course
    knots, rows = course.knots, problem.observed.sort_values(["x", "time"])
    lengths = np.diff(course.stations)
    time = np.cumsum([0, *lengths / p["reach_velocity"]])
    variance = np.cumsum([0, *2 * p["reach_diffusion"] * lengths / p["reach_velocity"] ** 3])
    gain, station = np.cumprod([1, *p["reach_recovery"]]), river.samples.station
    weights = []
    for k, t in zip(station, rows["time"], strict=True):
        if k == 0:
            weights.append([np.interp(t, knots, unit) for unit in np.eye(len(knots))])
            continue
        skewness = 3 * variance[k] ** 0.5 / time[k] + p["tailing"]
        mean = 3 * variance[k] ** 0.5 / skewness
        law = stats.invgauss(variance[k] / mean**2, time[k] - mean, mean**3 / variance[k])
        nodes, sizes = np.polynomial.legendre.leggauss(200)
        spans = knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
        arrived = law.cdf(t - spans) @ sizes / 2
        weights.append(gain[k] * -np.diff([1, *arrived, 0]))
    weights, levels = np.array(weights), course.knot_levels

    sd = np.hypot(p["inflow_growth"] * np.maximum(levels, [0, *levels[:-1]]), p["inflow_sd"])
    kept = np.exp(-np.diff(knots, prepend=-np.inf) / p["inflow_memory"])
    fading = np.tril(np.exp(-np.abs(knots[:, None] - knots) / p["inflow_memory"]))
    root = weights @ (fading * np.hypot(sd, course.resolution) * np.sqrt(1 - kept**2))
    level = weights @ levels
    peak = (gain * levels.max() / np.sqrt(1 + 3 * variance / course.width**2))[station]
    misfit = (station > 0) * ((p["misfit"] * level) ** 2 + (p["tail_misfit"] * peak) ** 2)
    own = p["observation_sd"] ** 2 + course.resolution**2
    own += (station == 0) * (p["observation_growth"] * level) ** 2
    apart = np.abs(rows["time"].to_numpy()[:, None] - rows["time"].to_numpy())
    correlation = (station[:, None] == station) * (p["persistence"] * (station > 0)) ** apart
    errors = correlation * np.sqrt(np.outer(own + misfit, own + misfit))
    return rows["value"].to_numpy(), p["background"][station], root @ root.T + errors


def test_the_density_and_leave_one_out_terms_are_the_naive_normals(somewhere):
    data = tracer_test(2, stations=STATIONS, hours=26).data
    problem, model = SPEC.prepare(data), SPEC.build(data)
    point, draw = somewhere(model, 0)
    values, mean, covariance = naive_law(problem, draw)
    exact = stats.multivariate_normal(mean, covariance).logpdf(values)
    logp = interpreted(model.value_vars, [model.observedlogp])(*point)[0]
    assert logp == pytest.approx(exact, rel=1e-8)

    precision = np.linalg.inv(covariance)
    sd = np.diag(precision) ** -0.5
    terms = stats.norm(0, sd).logpdf(precision @ (values - mean) * sd**2)
    pointwise = Posterior(problem).pointwise(draw, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood[problem.river.samples.row], terms, 1e-5)
    assert pointwise.joint_log_likelihood == pytest.approx(exact, rel=1e-8)


def test_the_gradient_matches_finite_differences(fit):
    density = Density(SPEC.part("model").build(fit.problem))
    point = density.flatten({}) + 0.1 * np.random.default_rng(0).normal(size=density.size)
    steps = 1e-5 * np.eye(density.size)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-4, atol=1e-4)


def test_an_injection_above_the_stations_is_followed_downstream(fit):
    summary = fit.summary()
    assert summary.loc["velocity[x]", "mean"] == pytest.approx(100, rel=0.02)
    assert summary.loc["diffusion[x]", "mean"] == pytest.approx(600, rel=0.3)
    assert not [f for f in fit.posterior.findings(fit) if f.level != "ok"]


def test_a_station_further_down_is_predicted_with_noise_that_follows_the_level(fit, made):
    rows = made.data[made.data["x"] == 2000]
    predicted, above = fit.predict(rows), made.data[made.data["x"] == 1500]
    assert rows["value"].between(predicted["lower"], predicted["upper"]).mean() > 0.88
    assert np.std(predicted["mean"] - rows["value"]) < 0.25 * rows["value"].std()
    width = fit.predict(above).eval("upper - lower")
    assert width[above["value"].idxmax()] > 2 * width.iloc[0]


def test_a_river_is_saved_drawn_and_forecast(fit, made, tmp_path):
    fit.save(tmp_path / "fit.nc")
    rows = pd.DataFrame({"x": [300, 1000, 1500], "time": [60, 12.5, 45]})
    predicted = load(tmp_path).predict(rows)
    pd.testing.assert_frame_equal(predicted, fit.predict(rows))
    np.testing.assert_allclose(predicted["mean"][[0, 2]], 2.0, atol=0.5)
    assert predicted["mean"][1] > 20 and len(fit.plot()) == 3
    assert fit.idata["prior_predictive"]["value"].std("draw").min() > 0
    with pytest.raises(InputError, match="above the first station"):
        fit.predict(rows.assign(x=100))


def test_the_direction_and_the_units_come_from_the_data(made):
    mirrored = made.data.assign(x=5 - made.data["x"] / 1000, time=60 * made.data["time"])
    course = SPEC.prepare(mirrored).river.course
    assert course.velocity == pytest.approx(-0.1 / 60, rel=0.05) and course.origin == 4.7
    with pytest.raises(InputError, match=r"no signal can be followed .* towards increasing x"):
        SPEC.prepare(mirrored, direction="increasing")


def test_a_control_station_above_the_release_sees_only_the_background(made):
    control = made.data.query("x == 300").assign(x=-200.0)
    control["value"] = np.random.default_rng(0).normal(2, 0.2, len(control))
    course = SPEC.prepare(pd.concat([control, made.data])).river.course
    assert (course.source, course.origin) == (1, 300)
    assert course.velocity == pytest.approx(100, rel=0.05)


def test_a_daily_cycle_leaves_the_velocity_in_doubt(made):
    rows = made.data[["x"]].drop_duplicates()[:2].merge(pd.Series(range(480), name="time"), "cross")
    rows["value"] = np.sin(2 * np.pi * (rows["time"] - rows["x"] / 100) / 24)
    course = SPEC.prepare(rows, direction="increasing").river.course
    assert course.velocity == pytest.approx(100, rel=0.02)
    assert course.rival_velocity == pytest.approx(500 / 29, rel=0.02)


def test_a_known_flow_sets_the_waters_clock(made):
    rows = made.data[["x", "time"]].assign(discharge=np.where(made.data["time"] < 12, 1.0, 3.0))
    clock = SPEC.prepare(rows.assign(value=made.data["value"]), flow="discharge").river.clock
    slow, fast, later = np.diff(clock(np.array([0.0, 1, 20, 21, 50, 51])))[::2]
    assert fast == pytest.approx(3 * slow) and later == pytest.approx(fast)


def test_what_needs_a_mesh_gets_one_and_is_checked_against_the_lags(made):
    assert SPEC.prepare(made.data, priors={"process_sd": "HalfNormal(1)"}).river is None
    problem = SPEC.prepare(made.data, log=True)
    (finding,) = _river_findings(problem, {"velocity": np.array([-18.0])})
    assert "lags give" in finding.message and "--log" in finding.advice
    assert not _river_findings(problem, {"velocity": np.array([90.0])})
    with pytest.raises(InputError, match="cannot take --log"):
        SPEC.prepare(made.data, log=True, routing=True)


def with_heat_and_teams(data):
    rng = np.random.default_rng(0)
    data = data.assign(heat=rng.uniform(-2, 2, len(data)), team=rng.integers(3, size=len(data)))
    return data.assign(value=data["value"] + data["heat"] ** 2 + 2 * data["team"])


def test_smooths_and_groups_add_to_the_naive_normals_mean(somewhere):
    data = with_heat_and_teams(tracer_test(2, stations=STATIONS, hours=26).data)
    problem = SPEC.prepare(data, formula="~ s(heat, k=4) + (1|team)")
    model = SPEC.part("model").build(problem)
    point, p = somewhere(model, 0)
    values, mean, covariance = naive_law(problem, p)
    rows = problem.observed.sort_values(["x", "time"])
    heat, spline = rows["heat"].to_numpy(), problem.covariates.additive.smooths["heat"]
    mean += p["coefficient"] * (heat - heat.mean()) + spline.basis(heat) @ p["smooth_weight_raw"]
    mean += p["group_effect"][rows["team"].to_numpy(int)]
    exact = stats.multivariate_normal(mean, covariance).logpdf(values)
    logp = interpreted(model.value_vars, [model.observedlogp])(*point)[0]
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose([logp, pointwise.joint_log_likelihood], exact, rtol=1e-8)


def test_a_curve_and_the_groups_effects_are_found_on_a_river(tmp_path):
    data, formula = with_heat_and_teams(tracer_test(1).data), "~ s(heat, k=5) + (1|team)"
    fit = advection_diffusion.fit(data, formula=formula, seed=1, chains=1, draws=60, progress=False)
    rows = pd.DataFrame({"x": 800, "time": 30, "heat": [0, 1.5, 0, 0], "team": [1, 1, 2, 9]})
    predicted = fit.predict(rows)
    np.testing.assert_allclose(predicted["mean"][:3], [4, 6.25, 6], atol=0.4)
    assert predicted["sd"][3] > 2 * predicted["sd"][0]
    fit.save(tmp_path / "fit.nc")
    assert load(tmp_path).predict(rows).equals(predicted)
    assert "Smooth effects, with 95% bands" in fit.plot()
