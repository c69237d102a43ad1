import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import downscaler
from models.core.fields.scale import Scale
from models.core.workflow.density import interpreted
from models.downscaler import SPEC
from models.downscaler.basis import best_size
from models.downscaler.model import build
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
    rows = problem.observed.iloc[[0, 1, 2, 2, 3, 3]].assign(time=[0, 0, 0, 7, 7.5, 30])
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
        (data, {"basis_size": 5}, "the basis needs 7"),
        (data, {"basis_size": 1, "basis_formula": "~ x; ~ y"}, "2 parts for 1"),
        (data, {"basis_covariance": "cubic"}, "choose from"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(changed, **options)
