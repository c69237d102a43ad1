import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_prep import InputError
from models.advection_diffusion import SPEC
from models.advection_diffusion.posterior import Posterior
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.sampling.laplace import find_mode


def swaying(steps=16):
    """A spreading cloud that goes to and fro at half the speed of the wind."""
    rows = pd.DataFrame({"time": np.arange(float(steps))})
    rows = rows.merge(pd.DataFrame({"x": np.arange(32.0)}), how="cross")
    centre, variance = 16 + 3 * np.sin(rows["time"] / 4), 6 + 0.2 * rows["time"]
    cloud = 30 * stats.norm.pdf(rows["x"], centre, np.sqrt(variance))
    noise = np.random.default_rng(0).normal(0, 0.03, len(rows))
    return rows.assign(wind=1.5 * np.cos(rows["time"] / 4), value=cloud + noise)


def test_the_likelihood_is_that_of_a_propagator_for_each_step(somewhere):
    data = swaying(5)
    problem, model = SPEC.prepare(data, flow="wind"), SPEC.build(data, flow="wind")
    (point, draw), posterior = somewhere(model, 0), Posterior(problem)
    stepper, root = posterior.stepper(draw), np.zeros((5, 32, 5, 32))
    root[0, :, 0] = np.linalg.cholesky(posterior._dynamics(draw).initial)
    for t in range(1, 5):
        root[t] = np.tensordot(stepper.propagator(1.0, t - 1.0), root[t - 1], 1)
        root[t, :, t] = np.linalg.cholesky(stepper.noise)
    assert np.abs(stepper.propagator(1.0, 0.0) - stepper.propagator(1.0, 3.0)).max() > 1e-3
    root = root.reshape(160, 160)
    covariance = root @ root.T + draw["observation_sd"] ** 2 * np.eye(160)
    exact = stats.multivariate_normal(np.full(160, draw["mean"]), covariance).logpdf(data["value"])
    assert interpreted(model.value_vars, [model.observedlogp])(*point)[0] == pytest.approx(exact)


def test_the_factor_is_found_and_a_forecast_follows_the_wind_to_come():
    data = swaying()
    past, future = data[data["time"] < 12], data[data["time"] >= 12]
    problem = SPEC.prepare(past, flow="wind")
    density, rng = Density(SPEC.part("model").build(problem)), np.random.default_rng(0)
    mode, _ = find_mode(density, [density.flatten(start) for start in problem.starts()])
    draw = density.expand(mode.point)
    assert draw["flow_factor"] == pytest.approx(0.5, abs=0.03)

    point, steps = density.flatten({"flow_factor": 0.3}) + 0.01, 1e-5 * np.eye(density.size)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-4, atol=1e-3)

    def error(rows):
        predict = Posterior(problem).predictor(rows)
        return np.std(np.mean([predict(draw, rng) for _ in range(20)], axis=0) - future["value"])

    assert error(future) < 0.1 and error(future.assign(wind=-future["wind"])) > 0.5


def test_on_a_map_each_column_moves_the_field_along_its_own_axis():
    line, rng = np.arange(9.0), np.random.default_rng(0)
    time, x, y = (a.ravel() for a in np.meshgrid(np.arange(10.0), line, line))
    # A cloud goes round a circle at half the speed of the wind.
    squares = (x - 4 - np.sin(time / 2)) ** 2 + (y - 4 + np.cos(time / 2)) ** 2
    value = rng.normal(np.exp(-squares / 2 / (3 + 0.1 * time)) / (3 + 0.1 * time), 0.003)
    data = pd.DataFrame({"x": x, "y": y, "time": time, "value": value})
    problem = SPEC.prepare(data.assign(u=np.cos(time / 2), v=np.sin(time / 2)), flow="u,v")
    density = Density(SPEC.part("model").build(problem))
    draw = density.expand(find_mode(density, [density.flatten({})])[0].point)
    assert draw["flow_factor"] == pytest.approx(0.5, abs=0.04)
    np.testing.assert_allclose(draw["velocity"], 0, atol=0.03)


def test_a_flow_needs_a_column_for_each_axis():
    with pytest.raises(InputError, match="a column for each of x, not 2"):
        SPEC.prepare(swaying().assign(v=1.0), flow="wind,v")
