import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import kriging, load
from models.core.cli import zoo_command
from models.core.distributions import GaussianField, Separable
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.sampling.laplace import find_mode
from models.core.stations.lasting import lasting_at
from models.kriging import SPEC
from models.kriging.model import build
from models.kriging.posterior import Posterior
from tests.models.stations import lasting_covariance

SHAPES = {
    "exponential": lambda d: np.exp(-d),
    "matern32": lambda d: (1 + 3**0.5 * d) * np.exp(-(3**0.5) * d),
    "matern52": lambda d: (1 + 5**0.5 * d + 5 * d**2 / 3) * np.exp(-(5**0.5) * d),
    "gaussian": lambda d: np.exp(-(d**2) / 2),
}
PRIORS = {
    "noise_sd": "LogNormal(-1, 0.2)",
    "range": "LogNormal(1.5, 0.2)",
    "field_sd": "LogNormal(0, 0.2)",
}
CASES = {
    "spatial": (1, {"covariance": "matern32"}),
    "spatial, anisotropic": (1, {"covariance": "matern52", "anisotropic": True}),
    "separable": (7, {"covariance": "exponential", "anisotropic": True}),
    "separable, smooth": (7, {"covariance": "gaussian"}),
    "separable, nothing lasting": (7, {"lasting": False}),
    "every neighbour": (2, {"likelihood": "vecchia", "neighbours": 30, "anisotropic": True}),
    "every neighbour, lasting": (2, {"likelihood": "vecchia", "neighbours": 30, "lasting": True}),
}


def covariance(options, p, a, b, fitted=None):
    points = [rows[["x", "y"]].to_numpy() for rows in (a, b)]
    if options.anisotropic:
        size, angle = np.hypot(*p["anisotropy"]), np.arctan2(*p["anisotropy"][::-1]) / 2
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        points = [x @ turn / np.exp([size / 2, -size / 2]) for x in points]
    matrix = p["field_sd"] ** 2 * SHAPES[options.covariance](cdist(*points) / p["range"])
    if "time" in a:
        # The separable form is defined with 1e-8 more on the diagonal of the spatial correlation.
        matrix += 1e-8 * p["field_sd"] ** 2 * (cdist(*points) == 0) * (options.likelihood == "auto")
        matrix *= np.exp(-cdist(a[["time"]], b[["time"]]) / p["time_range"])
    if "lasting_sd" in p:
        matrix += lasting_covariance(p, a, b, fitted)
    return matrix


def messy(times):
    """With repeats, gaps, uneven steps and a covariate."""
    rng = np.random.default_rng(0)
    data = kriging.simulate(0, sites=12, times=times).data.sample(frac=0.85, random_state=0)
    data = pd.concat([data, data.head(4), data.head(2)], ignore_index=True)
    if times > 1:
        data["time"] = data["time"] ** 1.3
    return data.assign(
        value=np.exp(data["value"] + rng.normal(0, 0.3, len(data))), u=rng.random(len(data))
    )


@pytest.fixture(params=CASES)
def case(request, somewhere):
    times, options = CASES[request.param]
    problem = SPEC.prepare(messy(times), priors=PRIORS, formula="log(value) ~ u", **options)
    model = build(problem)
    point, p = somewhere(model)
    rows = problem.observed
    full = covariance(problem.options, p, rows, rows) + p["noise_sd"] ** 2 * np.eye(len(rows))
    residual = (np.log(rows["value"]) - p["intercept"] - p["coefficient"][0] * rows["u"]).to_numpy()
    return problem, model, point, p, full, residual


def test_density_and_leave_one_out_equal_a_dense_gaussian(case):
    problem, model, point, p, full, residual = case
    expected = stats.multivariate_normal(cov=full).logpdf(residual)
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )
    precision, jacobian = np.linalg.inv(full), -np.log(problem.response)
    terms = stats.norm.logpdf(
        precision @ residual / np.diag(precision), 0, np.diag(precision) ** -0.5
    )
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, terms + jacobian, atol=1e-8)
    assert pointwise.joint_log_likelihood == pytest.approx(expected + jacobian.sum(), abs=1e-8)


def test_gradient_matches_finite_differences(case, check_gradient):
    check_gradient(case[1], case[2])


def test_joint_predictions_equal_the_closed_form(case, linear_moments):
    problem, _, _, p, full, residual = case
    rows = problem.observed.iloc[[0, 1, 2, 3, 4, 0]].reset_index(drop=True)
    rows.loc[2:, "x"] += [0.5, 1.0, 30.0, 0.5]
    if "time" in rows:
        rows["time"] = [0.0, 0.4, -1.5, 1.0, 40.0, problem.times[-1] + 1]
    cross = covariance(problem.options, p, rows, problem.observed)
    mean = (
        p["intercept"] + p["coefficient"][0] * rows["u"] + cross @ np.linalg.solve(full, residual)
    )
    spread = covariance(problem.options, p, rows, rows, problem.observed)
    spread -= cross @ np.linalg.solve(full, cross.T)
    signal = Posterior(problem).signal(rows)
    drawn_mean, drawn_spread = linear_moments(lambda rng: signal(p, rng)[0])
    np.testing.assert_allclose(drawn_mean, mean, atol=1e-5)
    np.testing.assert_allclose(drawn_spread, spread, atol=1e-5)


def test_prior_predictive_has_the_models_covariance(case, law, linear_moments):
    problem, _, _, p, full, _ = case
    numbers = (p.get(name) for name in ("field_sd", "range", "anisotropy", "time_range"))
    cov, values = Separable(problem.options.covariance, *numbers), problem.modelled
    given = {"noise_sd": p["noise_sd"], "lasting": lasting_at(p) if problem.has_lasting else None}
    field = law(GaussianField, cov=cov, at=problem.solver, observed=values, **given)
    np.testing.assert_allclose(linear_moments(field.draw)[1], full, atol=1e-6)


def test_settled_steps_are_reused_without_error(somewhere, check_gradient):
    data = kriging.simulate(0, sites=4, times=120).data.drop([201, 202])
    problem = SPEC.prepare(data, priors=PRIORS | {"time_range": "LogNormal(0.5, 0.1)"})
    model = build(problem)
    point, p = somewhere(model)
    rows = problem.observed
    full = covariance(problem.options, p, rows, rows) + p["noise_sd"] ** 2 * np.eye(len(rows))
    result = Posterior(problem).leave_one_out(p)
    assert result.joint_log_likelihood == pytest.approx(
        stats.multivariate_normal(cov=full).logpdf(rows["value"] - p["level"]), abs=1e-8
    )
    np.testing.assert_allclose(1 / result.variance, np.diag(np.linalg.inv(full)), rtol=1e-6)
    check_gradient(model, point)


def test_many_new_places_keep_the_exact_mean_and_nearly_the_covariance(somewhere, linear_moments):
    problem = SPEC.prepare(kriging.simulate(0, sites=40).data, priors=PRIORS)
    p, rows = somewhere(build(problem))[1], problem.observed
    grid = pd.DataFrame(np.mgrid[1:20:23j, 1:20:23j].reshape(2, -1).T, columns=["x", "y"])
    signal = Posterior(problem).signal(grid)
    mean, spread = linear_moments(lambda rng: signal(p, rng)[0])
    cross = covariance(problem.options, p, grid, rows)
    gain = cross @ np.linalg.inv(
        covariance(problem.options, p, rows, rows) + p["noise_sd"] ** 2 * np.eye(40)
    )
    exact = covariance(problem.options, p, grid, grid) - gain @ cross.T
    np.testing.assert_allclose(mean, p["level"] + gain @ (rows["value"] - p["level"]), atol=1e-8)
    np.testing.assert_allclose(np.sqrt(np.diag(spread)), np.sqrt(np.diag(exact)), rtol=0.02)
    assert np.sqrt(spread.mean()) == pytest.approx(np.sqrt(exact.mean()), rel=0.03)


def test_vecchias_density_is_the_product_over_each_values_nearest_earlier_ones(somewhere):
    data = kriging.simulate(0, sites=15, times=4).data
    data[["x", "y"]] += np.tile(np.random.default_rng(0).random((15, 2)), (4, 1))
    problem = SPEC.prepare(data, priors=PRIORS, likelihood="vecchia", neighbours=4, lasting=False)
    model = build(problem)
    point, p = somewhere(model)
    rows = problem.observed.iloc[problem.design["order"]]
    full = covariance(problem.options, p, rows, rows) + p["noise_sd"] ** 2 * np.eye(60)
    y, scaled = (
        rows["value"].to_numpy() - p["level"],
        rows[["x", "y", "time"]] * [1, 1, problem.solver.speed],
    )
    position, expected = np.argsort(problem.design["order"].to_numpy()), 0.0
    for i, chosen in enumerate(problem.design["neighbours"].to_numpy()):
        near, distances = position[chosen[chosen >= 0]], cdist(scaled[i : i + 1], scaled)[0, :i]
        np.testing.assert_allclose(np.sort(distances[near]), np.sort(distances)[:4])
        weights = np.linalg.solve(full[np.ix_(near, near)], full[near, i])
        sd = np.sqrt(full[i, i] - weights @ full[near, i])
        expected += stats.norm.logpdf(y[i], weights @ y[near], sd)
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    assert ours == pytest.approx(expected, abs=1e-8)
    assert abs(ours - stats.multivariate_normal(cov=full).logpdf(y)) > 0.01


@pytest.mark.parametrize(("reach", "time_range"), [(5, 180), (40, 3)])
def test_wells_with_their_own_timetables_are_predicted_nearly_as_by_the_truth(reach, time_range):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(np.tile(rng.uniform(0, 100, (150, 2)), (10, 1)), columns=["x", "y"])
    data["time"] = np.repeat(30 * np.arange(10), 150) + rng.uniform(0, 28, 1500)
    p = {"level": 0, "field_sd": 1.0, "noise_sd": 0.2, "range": reach, "time_range": time_range}
    full = covariance(kriging.Options(), p, data, data) + 0.2**2 * np.eye(1500)
    data["value"] = np.linalg.cholesky(full) @ rng.normal(size=1500)
    held = rng.random(1500) < 0.1
    problem = SPEC.prepare(data[~held], lasting=False)
    assert not problem.is_exact and problem.usual_step == pytest.approx(30, rel=0.15)
    signal = Posterior(problem).signal(data[held])
    ours = np.mean([signal(p, np.random.default_rng(k))[0] for k in range(100)], axis=0)
    best = full[held][:, ~held] @ np.linalg.solve(full[~held][:, ~held], data["value"][~held])
    assert np.std(ours - data["value"][held]) < 1.1 * np.std(best - data["value"][held])


def test_vecchia_with_few_neighbours_integrates_the_levels_exactly(somewhere, check_gradient):
    data = kriging.simulate(0, sites=15, times=4, lasting_sd=1).data
    problem = SPEC.prepare(data, priors=PRIORS, likelihood="vecchia", neighbours=4)
    model = build(problem)
    (point, p), rows = somewhere(model), problem.observed
    passing = {name: value for name, value in p.items() if name != "lasting_sd"}
    full = covariance(problem.options, passing, rows, rows) + p["noise_sd"] ** 2 * np.eye(60)
    root = np.zeros((60, 60))
    for i, near in zip(*(problem.design[k].values for k in ("order", "neighbours")), strict=True):
        near = near[near >= 0]
        weights = np.linalg.solve(full[np.ix_(near, near)], full[near, i])
        root[i, [*near, i]] = np.append(-weights, 1) / np.sqrt(full[i, i] - weights @ full[near, i])
    whole = np.linalg.inv(root.T @ root) + lasting_covariance(p, rows, rows)
    expected = stats.multivariate_normal(cov=whole).logpdf(rows["value"] - p["level"])
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    assert ours == pytest.approx(expected, abs=1e-8)
    check_gradient(model, point)


def test_a_station_keeps_its_level_through_an_outage():
    made = kriging.simulate(1, sites=25, times=30, lasting_sd=3)
    hidden = made.data["time"] >= 20
    fit = kriging.fit(made.data[~hidden], seed=1, draws=100, chains=2, progress=False)
    errors = fit.predict(made.data[hidden])["mean"] - made.data["value"][hidden]
    assert np.sqrt(np.mean(errors**2)) < 1.4 < made.data["value"].std()
    assert np.median(fit.samples("time_range")) == pytest.approx(made.truth["time_range"], rel=0.6)


@pytest.fixture
def with_a_lesser_mode(monkeypatch):
    """From the priors' centre, the search ends where a slow field does the levels' work.

    That needs the chart to be off, as it is when a user gives a bounded prior.
    """
    monkeypatch.setattr("models.kriging.model.use_variogram_chart", lambda *_: None)
    data = kriging.simulate(1, sites=25, times=30, lasting_sd=3).data
    return data[data["time"] < 20]


def test_the_search_finds_the_mode_with_lasting_levels(with_a_lesser_mode):
    problem = SPEC.prepare(with_a_lesser_mode)
    density = Density(build(problem))
    starts = [density.flatten(values) for values in problem.starts()]
    lesser, best = (find_mode(density, own)[0] for own in (starts[:1], starts))
    assert best.logp > lesser.logp + 10 and density.expand(best.point)["time_range"] < 4


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_mode_that_only_the_pilot_comes_upon_is_taken_up(with_a_lesser_mode, monkeypatch, seed):
    monkeypatch.setattr(SPEC.problem, "starts", lambda _: [{}])
    fit = kriging.fit(with_a_lesser_mode, seed=seed, method="laplace", progress=False)
    assert fit.run["importance"]["evaluations"] < 1500
    assert np.quantile(fit.samples("time_range"), 0.99) < 10


def test_many_sites_switch_to_vecchia_and_say_so():
    data = pd.DataFrame(np.random.default_rng(0).random((1501, 3)), columns=["x", "y", "value"])
    assert SPEC.prepare(data[:1500]).describe()["likelihood"] == "exact"
    assert SPEC.prepare(data).describe()["likelihood"] == "Vecchia, 20 neighbours"


def test_single_precision_in_pytensor_changes_no_draw(example_fit, tmp_path):
    script = "import sys\nfrom models import kriging\n"
    script += "kriging.build(kriging.SPEC.example().data)\n"
    script += (
        "kriging.fit(kriging.SPEC.example().data, seed=1, draws=100, chains=2).save(sys.argv[1])"
    )
    expected, flags = example_fit("kriging"), {"PYTENSOR_FLAGS": "floatX=float32"}
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "fit.nc"], env=os.environ | flags, check=True
    )
    np.testing.assert_array_equal(load(tmp_path).samples("range"), expected.samples("range"))


def test_a_grid_is_written_as_netcdf(example_fit, tmp_path):
    fit = example_fit("kriging")
    fit.save(tmp_path / "fit.nc")
    rows = pd.MultiIndex.from_product(
        [[9, 10], [2, 4], [5, 6, 7]], names=["time", "y", "x"]
    ).to_frame()[1:]
    rows.to_csv(tmp_path / "rows.csv", index=False)
    assert (
        zoo_command.main(
            ["predict", str(tmp_path), str(tmp_path / "rows.csv"), "--grid", "--threshold=0.5"]
        )
        == 0
    )
    grid, draws = xr.load_dataset(tmp_path / "grid.nc"), fit.predictive_draws(rows, noise=False)
    assert grid["mean"].dims == ("time", "y", "x") and (tmp_path / "grid.png").exists()
    np.testing.assert_allclose(
        grid["p_exceed"].values.ravel(), [np.nan, *(draws > 0.5).mean(axis=0)]
    )
    np.testing.assert_allclose(
        grid["regional_mean"].sel(time=10), draws[:, 5:].mean(axis=1), atol=1e-5
    )
    with pytest.raises(InputError, match="lattice"):
        fit.predict_grid(
            pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=["x", "y", "time"])
        )


def test_bad_responses_are_explained():
    data = kriging.simulate(0, sites=10, times=3).data
    for changed, formula, message in [
        (data, "log(value) ~ 1", "has no logarithm"),
        (data, "exp(value) ~ 1", "left of ~"),
        (data, "value ~ value", "is the response"),
        (data.assign(value=3.0), "value ~ 1", "is constant"),
        (data.assign(value=data["value"].where(data["time"] == 0)), "value ~ 1", "one time only"),
        (data[data["time"] == 0][:2], "value ~ 1", "three or more"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(changed, formula=formula)


def test_the_density_in_time_is_smooth_with_next_to_no_noise():
    data = SPEC.simulate(0, sites=20, times=12).data.sample(frac=0.9, random_state=0)
    density = Density(SPEC.build(data, lasting=True, priors={"noise_sd": "LogNormal(-14, 0.2)"}))
    point = density.flatten({})
    values = [density(point + k * 1e-9)[0] for k in range(5)]
    assert np.abs(np.diff(values)).max() < 1e-3
