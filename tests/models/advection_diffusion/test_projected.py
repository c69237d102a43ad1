"""The field held in a fine mesh's smoothest modes."""

import numpy as np
import pytest
from scipy import linalg, stats

from data_prep import InputError
from models import advection_diffusion
from models.advection_diffusion.projected.basis import mass_matrix
from models.advection_diffusion.projected.posterior import ProjectedPosterior
from models.advection_diffusion.simulate import plume
from models.core.sampling.density import Density

SPEC = advection_diffusion.SPEC


@pytest.fixture(scope="module", params=["constant", "varying"])
def case(request):
    table = plume(0, side=6, steps=6).data.query("time != 10").sample(frac=0.6, random_state=0)
    table = table.assign(time=table["time"].replace(25.0, 26.0))
    options = {"modes": 12, "velocity": request.param, "field_rank": 2}
    density = Density(advection_diffusion.build(table, **options))
    point = density.flatten({}) + 0.2 * np.random.default_rng(0).normal(size=density.size)
    return SPEC.prepare(table, **options), density, point


def joint_covariance(problem, posterior, draw):
    """Of the amplitudes at all steps, and the matrix that takes those to the rows."""
    (operator, noise), shapes = posterior._law(draw), problem.design["mode_shapes"].to_numpy()
    flow, diffusion = (shapes.T @ problem.mesh.pattern.dense(own) @ shapes for own in operator)
    easing = (0.5 + problem.mesh.node_weights @ shapes**2 / 2) ** -0.5
    reduced, size = flow + easing[:, None] * diffusion * easing, shapes.shape[1]
    gaps = np.diff(problem.times)
    recursion = np.eye(size * len(problem.times))
    for t, gap in enumerate(gaps):
        half = gap / 32 * reduced
        step = np.linalg.matrix_power(np.linalg.solve(np.eye(size) - half, np.eye(size) + half), 16)
        np.testing.assert_allclose(step, linalg.expm(gap * reduced), atol=2e-3)
        recursion[(t + 1) * size : (t + 2) * size, t * size : (t + 1) * size] = -step
    shocks = linalg.block_diag(
        noise.initial, *(noise.process * gap / problem.interval for gap in gaps)
    )
    inverse, rows = np.linalg.inv(recursion), problem.observed
    step = np.searchsorted(problem.times, rows["time"])
    at_rows = problem.mesh.interpolation(rows[["x", "y"]].to_numpy()) @ shapes
    loadings = np.array(
        [np.kron(np.eye(len(problem.times))[t], own) for t, own in zip(step, at_rows, strict=True)]
    )
    return inverse @ shocks @ inverse.T, loadings, noise.variances[step]


def test_density_and_leave_one_out_are_those_of_the_joint_normal(case):
    problem, density, point = case
    draw, posterior = density.expand(point), ProjectedPosterior(problem)
    states, loadings, variances = joint_covariance(problem, posterior, draw)
    covariance, anomaly = (
        loadings @ states @ loadings.T + np.diag(variances),
        problem.modelled - draw["mean"],
    )
    terms, precision = (
        posterior.pointwise(draw, np.random.default_rng(0)),
        np.linalg.inv(covariance),
    )
    exact = stats.multivariate_normal(cov=covariance).logpdf(anomaly)
    assert terms.joint_log_likelihood == pytest.approx(exact, abs=1e-8)
    left_out = stats.norm.logpdf(
        precision @ anomaly / np.diag(precision), 0, np.diag(precision) ** -0.5
    )
    np.testing.assert_allclose(terms.log_likelihood, left_out, atol=1e-7)


def test_a_filter_that_has_lost_its_digits_gives_no_density(case):
    _, density, _ = case
    assert not density.value(density.flatten({"inflow_sd": 1e12})) > -np.inf


def test_the_gradient_matches_differences(case):
    _, density, point = case
    steps = 1e-5 * np.eye(density.size)
    differences = [(density.value(point + s) - density.value(point - s)) / 2e-5 for s in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-4, atol=1e-5)


def test_states_are_drawn_from_their_exact_conditional(case, linear_moments):
    problem, density, point = case
    draw, posterior = density.expand(point), ProjectedPosterior(problem)
    states, loadings, variances = joint_covariance(problem, posterior, draw)
    gain = np.linalg.solve(loadings @ states @ loadings.T + np.diag(variances), loadings @ states).T
    law, anomaly = posterior._law(draw), problem.modelled - draw["mean"]
    mean, covariance = linear_moments(
        lambda rng: posterior._modes.draw_states(anomaly, *law, rng).ravel()
    )
    np.testing.assert_allclose(mean, gain @ anomaly, atol=1e-7 * np.abs(mean).max())
    np.testing.assert_allclose(
        covariance, states - gain @ loadings @ states, atol=1e-7 * states.max()
    )


def test_the_modes_and_what_they_leave_add_up_to_the_noises_variance():
    problem = SPEC.prepare(plume(0, side=25, steps=3).data, nodes=625, modes=120)
    shapes = problem.design["mode_shapes"].to_numpy()
    np.testing.assert_allclose(
        shapes.T @ mass_matrix(problem.mesh) @ shapes, np.eye(120), atol=1e-8
    )
    draw = {"process_sd": 1.0, "process_range": 60.0, "initial_sd": 0.0, "observation_sd": 0.0}
    noise = ProjectedPosterior(problem)._law(draw | {"diffusion": np.ones(2)})[1]
    middle = shapes[np.abs(problem.mesh.nodes - 500).max(axis=1) < 250]
    assert np.mean(middle**2 @ np.diag(noise.process)) + noise.variances[0] == pytest.approx(
        1, abs=0.06
    )


@pytest.mark.parametrize(("modes", "is_enough"), [(15, False), (90, True)])
def test_a_fit_says_whether_its_modes_are_enough(modes, is_enough):
    made = plume(1, side=22, steps=6)
    problem = SPEC.prepare(made.data, nodes=484, modes=modes)
    draw = {name: np.asarray(value) for name, value in made.truth.items()} | {"mean": 0.0}
    draw |= {"process_sd": 1e-3, "process_range": 300.0, "initial_sd": 3.0, "inflow_sd": 1e-3}
    finding = ProjectedPosterior(problem).transport_findings(draw)[-1]
    assert (finding.level == "ok") == is_enough and f"{modes} modes" in finding.message


def test_the_modes_damp_a_wave_at_the_true_rate_on_a_coarse_mesh():
    """Plain linear elements on this mesh would damp it 4% too fast."""
    problem = SPEC.prepare(plume(0, side=28, steps=3).data, nodes=784, modes=140, edges="closed")
    posterior, mesh = ProjectedPosterior(problem), problem.mesh
    draw = dict.fromkeys(["process_sd", "process_range", "initial_sd", "observation_sd"], 1.0)
    reduced = posterior._modes.reduced(posterior._law(draw | {"diffusion": np.full(2, 60.0)})[0])
    number, shapes = 6 * np.pi / 1000, problem.design["mode_shapes"].to_numpy()
    wave = shapes.T @ (mass_matrix(mesh) @ np.cos(number * mesh.nodes[:, 0]))
    assert wave @ reduced @ wave / (wave @ wave) == pytest.approx(-60 * number**2, rel=0.01)


def test_a_fine_mesh_is_projected_unless_that_is_ruled_out():
    table = plume(0, side=22, steps=3).data
    assert SPEC.prepare(table, nodes=484).design.sizes["mode"] == 150
    assert not SPEC.prepare(table, nodes=484, modes=0).is_projected
    with pytest.raises(InputError, match="--flow needs a state at every node"):
        SPEC.prepare(table.assign(u=1.0, v=2.0), modes=20, flow="u,v")
