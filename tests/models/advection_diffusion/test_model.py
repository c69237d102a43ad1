"""The whole model against one dense Gaussian assembled by scikit-fem."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import shapely
import skfem
from scipy import linalg, stats
from skfem.helpers import dot, grad

from data_prep import InputError
from models import advection_diffusion
from models.advection_diffusion import SPEC
from models.advection_diffusion.model import build
from models.advection_diffusion.posterior import Posterior
from models.core.sampling.building import INTERPRETED, interpreted
from models.core.sampling.density import Density
from tests.models.stations import lasting_covariance

THETA = {"crank_nicolson": 0.5, "backward_euler": 1.0, "forward_euler": 0.0}


def scattered(dimension, rows=90):
    """Off-node sites, uneven times with a long gap, and one step with many rows per node."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(0, 4, (rows, dimension)), columns=["x", "y"][:dimension])
    time = rng.choice([0, 0.5, 1.1, 3.0, 3.5], rows, p=[0.1, 0.5, 0.1, 0.2, 0.1])
    table = table.assign(time=time, value=rng.lognormal(size=rows), depth=rng.normal(size=rows))
    table.loc[::11, "value"] = np.nan
    return table


def stations(dimension):
    """The same rows at nine sites, some of them twice at one time."""
    table, axes = scattered(dimension), ["x", "y"][:dimension]
    table[axes] = table[axes].to_numpy()[np.arange(len(table)) % 9]
    return table


def dense_gaussian(problem, p, rows):
    """Mean and covariance of new observations at `rows`, whose times are model steps."""
    options, nodes, axes = problem.options, problem.mesh.nodes, problem.axes
    kind = skfem.MeshLine1 if len(axes) == 1 else skfem.MeshTri
    mesh = kind(nodes.T.copy(), problem.mesh.elements.T.copy())
    inside = skfem.Basis(mesh, mesh.elem())
    edge, is_open, n = inside.boundary(), options.open_edges, len(nodes)
    velocity = p.get("velocity_field", p.get("velocity", 0)) + 0 * nodes
    diffusion = p.get("diffusion_field", p["diffusion"]) + 0 * nodes
    v, d = (field[mesh.t].mean(axis=0).T[..., None] for field in (velocity, diffusion))

    def matrix(form, basis=inside):
        return skfem.BilinearForm(form).assemble(basis).toarray()

    g, entering = matrix(lambda u, w, _: u * w), np.zeros(n)
    if is_open and "velocity" in p:
        normals = [
            skfem.LinearForm(lambda w, at, k=k: at.n[k] * w).assemble(edge)
            for k in range(len(axes))
        ]
        cells = -np.sum(np.transpose(normals) * velocity, axis=1) / g.sum(1) * problem.interval
        entering[mesh.boundary_nodes()] = ((cells + np.hypot(cells, 0.02)) / 2)[
            mesh.boundary_nodes()
        ]
    width = (inside.dx.sum(axis=1) * len(axes)) ** (1 / len(axes))
    needed = (width**2 * np.linalg.norm(entering[mesh.t], axis=0) / (16 * problem.interval))[
        :, None
    ]
    top_up = np.maximum(needed - d, 0) ** 2 / (needed + d)
    h = matrix(lambda u, w, _: -dot((d + top_up) * grad(u), grad(w))) - p.get("decay", 0) * g
    h += is_open * matrix(lambda u, w, at: dot(d[:, edge.tind] * grad(u), at.n) * w, edge)
    outflow = matrix(lambda u, w, at: dot(v[:, edge.tind], at.n) * u * w, edge)
    if options.form == "conservative":
        h += matrix(lambda u, w, _: u * dot(v, grad(w))) - is_open * outflow
    else:
        h += matrix(lambda u, w, _: -dot(v, grad(u)) * w) + (not is_open) * outflow

    distances = np.linalg.norm(nodes[:, None] - nodes, axis=-1)
    variance = p["process_sd"] ** 2 + p.get("inflow_sd", 0) ** 2 * np.outer(entering, entering)
    noise = variance * np.exp(-distances / p["process_range"]) / problem.interval
    times = np.union1d(problem.times, rows["time"])
    if "initial_sd" in p:
        rough = np.exp(-2 * distances / np.linalg.norm(np.ptp(nodes, axis=0)))
        shocks = [p["initial_sd"] ** 2 * rough + noise * problem.interval]
    else:
        shocks = [noise * problem.interval / -np.expm1(-2 * p["decay"] * problem.interval)]
    recursion, theta = np.eye(n * len(times)), THETA[options.scheme]
    for t, dt in enumerate(np.diff(times), start=1):
        a = np.linalg.solve(g - theta * dt * h, g + (1 - theta) * dt * h)
        recursion[t * n : (t + 1) * n, (t - 1) * n : t * n] = -a
        shocks.append(dt * noise)
    seen = np.zeros((len(rows), len(times), n))
    probes = inside.probes(rows[axes].to_numpy().T).toarray()
    seen[np.arange(len(rows)), np.searchsorted(times, rows["time"])] = probes
    loading = seen.reshape(len(rows), -1) @ np.linalg.inv(recursion)
    covariance = loading @ linalg.block_diag(*shocks) @ loading.T
    if "lasting_sd" in p:
        covariance += lasting_covariance(p, rows, rows, problem.observed)
    mean = np.full(len(rows), p.get("intercept", p.get("mean", 0.0)))
    if "coefficient" in p:
        mean = mean + p["coefficient"] * rows["depth"].to_numpy()
    return mean, covariance + p["observation_sd"] ** 2 * np.eye(len(rows))


CASES = {
    "plane": (2, {}),
    "stations": (2, {"lasting": True, "steady_start": True}),
    "stations, noisy inflow": (2, {"lasting": True, "inflow_noise": True, "initial": "rough"}),
    "gauges": (1, {"lasting": True, "decay": False}),
    "closed, no flow, no mean": (2, {"velocity": "none", "edges": "closed", "formula": "~ 0"}),
    "all varying": (2, {"velocity": "varying", "diffusion": "varying", "decay": True}),
    "shared, implicit": (
        2,
        {"shared_diffusion": True, "scheme": "backward_euler", "edges": "closed"},
    ),
    "log, covariate": (1, {"log": True, "log_offset": 0.2, "formula": "value ~ depth"}),
    "advective, explicit": (
        1,
        {"velocity": "varying", "form": "advective", "scheme": "forward_euler", "time_step": 0.1},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_density_and_leave_one_out_equal_the_dense_gaussian(case, somewhere):
    dimension, options = CASES[case]
    priors = {} if options.get("velocity") == "none" else {"velocity": "Normal(0.5, 0.3)"}
    priors |= {"diffusion": "LogNormal(-3, 0.3)", "observation_sd": "LogNormal(0, 0.3)"}
    table = (stations if "lasting" in options else scattered)(dimension)
    problem = SPEC.prepare(table, priors=priors, nodes=16, **options)
    model = build(problem)
    point, p = somewhere(model)
    mean, covariance = dense_gaussian(problem, p, problem.observed)
    y = problem.observed["value"].to_numpy()
    y, jacobian = (np.log(y + 0.2), -np.log(y + 0.2)) if "log" in options else (y, 0 * y)
    expected = stats.multivariate_normal(mean, covariance).logpdf(y)
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )

    precision = np.linalg.inv(covariance)
    sd = np.diag(precision) ** -0.5
    terms = stats.norm.logpdf(precision @ (y - mean) * sd**2, 0, sd) + jacobian
    pointwise = Posterior(problem).pointwise(p, np.random.default_rng(0))
    np.testing.assert_allclose(pointwise.log_likelihood, terms, atol=1e-8)
    assert pointwise.joint_log_likelihood == pytest.approx(expected + jacobian.sum(), abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [{}, CASES["all varying"][1] | {"formula": "~ depth", "field_rank": 2, "lasting": True}],
    ids=["default", "everything"],
)
def test_compiled_density_is_the_models_and_its_gradient_matches_finite_differences(
    options, somewhere
):
    priors = {"diffusion": "LogNormal(-5, 0.3)"}  # weak enough to be topped up at the inflow
    table = (stations if "lasting" in options else scattered)(2)
    model = advection_diffusion.build(table, nodes=16, priors=priors, **options)
    density, (point, _) = Density(model), somewhere(model)
    flat = np.concatenate([value.ravel() for value in point])
    logp, gradient = density(flat)
    terms = interpreted(model.value_vars, model.logp(sum=False))(*point)
    assert logp == pytest.approx(sum(term.sum() for term in terms), abs=1e-8)
    steps = 1e-4 * np.eye(len(flat))
    differences = [(density(flat + step)[0] - density(flat - step)[0]) / 2e-4 for step in steps]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-5)


def fixed_parameters():
    scales = {"process_sd": 0.5, "process_range": 2, "inflow_sd": 0.4, "initial_sd": 1}
    p = scales | {"observation_sd": 0.3, "mean": 1, "velocity": [0.4], "diffusion": [0.1]}
    return {name: np.array(value, dtype=float) for name, value in p.items()}


def test_predictions_between_and_after_the_steps_equal_the_closed_form():
    problem, p = SPEC.prepare(scattered(1), nodes=8, time_step=0.1), fixed_parameters()
    times = [3.75, 0.5, 1.12, 0.25, 3.7, 3.6]
    new = pd.DataFrame({"x": [1, 2.2, 3, 0.7, 2, 3.1], "time": times})
    mean, covariance = dense_gaussian(problem, p, pd.concat([new, problem.observed]))
    gain = np.linalg.solve(covariance[6:, 6:], covariance[6:, :6]).T
    expected = mean[:6] + gain @ (problem.response - mean[6:])
    sd = np.sqrt(np.diag(covariance[:6, :6] - gain @ covariance[6:, :6]))
    predict, rng = Posterior(problem).predictor(new), np.random.default_rng(0)
    draws = np.array([predict(p, rng) for _ in range(2500)])
    np.testing.assert_allclose((draws.mean(axis=0) - expected) / sd, 0, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.06)


def test_old_and_new_stations_are_predicted_with_their_levels():
    problem = SPEC.prepare(stations(1), nodes=8, lasting=True, decay=False)
    p = fixed_parameters() | {"lasting_sd": 1.5, "lasting_range": 1.0, "station_share": 0.3}
    old = problem.observed["x"].iloc[0]
    new = pd.DataFrame({"x": [old, old, 1.0, 1.0, 2.0], "time": [0.5, 3.0, 0.5, 3.5, 3.0]})
    mean, covariance = dense_gaussian(problem, p, pd.concat([new, problem.observed]))
    gain = np.linalg.solve(covariance[5:, 5:], covariance[5:, :5]).T
    predict, rng = Posterior(problem).predictor(new), np.random.default_rng(0)
    draws = np.array([predict(p, rng) for _ in range(2500)])
    root = np.linalg.cholesky(covariance[:5, :5] - gain @ covariance[5:, :5])
    white = np.linalg.solve(root, (draws - mean[:5] - gain @ (problem.response - mean[5:])).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.08)
    np.testing.assert_allclose(np.cov(white), np.eye(5), atol=0.1)


def test_stations_keep_levels_by_default_but_pixels_and_single_visits_do_not():
    assert {"lasting_sd", "decay"} <= set(SPEC.prepare(stations(2)).priors)
    for table in (scattered(2), stations(1), advection_diffusion.simulate(1, steps=6).data):
        assert not {"lasting_sd", "decay"} & set(SPEC.prepare(table).priors)
    with pytest.raises(InputError, match="no site has values at two times"):
        SPEC.prepare(scattered(2), lasting=True)


def test_a_field_far_beyond_the_data_is_warned_of(saved_fit):
    fit = saved_fit("advection_diffusion")
    assert "far beyond" not in str(fit.posterior.findings(fit))
    posterior = fit.draws["posterior"]
    posterior["mean"] = posterior["mean"] + 30 * np.ptp(fit.problem.response)
    posterior["initial_sd"] = 1e-3 * posterior["initial_sd"]
    assert "far beyond" in str(fit.posterior.findings(fit))


def test_random_draws_follow_the_density():
    problem, p = SPEC.prepare(scattered(1, 12), nodes=5), fixed_parameters()
    model = build(problem)
    draw = interpreted([model[name] for name in p], [model["value"]], random_seed=1)
    draws = np.array([draw(*p.values())[0] for _ in range(1500)])
    mean, covariance = dense_gaussian(problem, p, problem.observed)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    np.testing.assert_allclose(white @ white.T / 1500, np.eye(len(mean)), atol=0.13)


def test_units_change_nothing(somewhere):
    table = scattered(2)
    other = table.assign(x=1e3 * table["x"] + 5e6, y=1e3 * table["y"], time=table["time"] / 24)
    logps = []
    for data in (table, other.assign(value=1e-6 * table["value"])):
        model = advection_diffusion.build(
            data, velocity="varying", decay=True, nodes=20, field_rank=1
        )
        logps.append(interpreted(model.value_vars, [model.logp()])(*somewhere(model)[0])[0])
    assert logps[1] + table["value"].count() * np.log(1e-6) == pytest.approx(logps[0], abs=1e-4)


def test_pymc_samples_the_plain_model():
    model = advection_diffusion.build(scattered(1, 12), nodes=4)
    settings = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    with model:
        step = pm.NUTS(max_treedepth=3, early_max_treedepth=3, compile_kwargs={"mode": INTERPRETED})
        trace = pm.sample(15, tune=15, step=step, random_seed=1, **settings)
    assert trace["posterior"]["velocity"].std() > 0


def test_truth_is_recovered_from_the_independent_simulator():
    simulation = advection_diffusion.simulate(1, steps=20)
    fit = advection_diffusion.fit(simulation.data, seed=1, draws=100, chains=2, progress=False)
    for name in ("velocity", "diffusion", "observation_sd", "process_sd"):
        draws = fit.samples(name)
        assert np.all(np.abs(draws.mean(axis=0) - simulation.truth[name]) < 3.5 * draws.std(axis=0))
    assert fit.summary().loc["velocity[x]", "upper"] < -0.03
    gaps = simulation.data["value"].isna()
    errors = fit.predict(simulation.data[gaps])["mean"] - simulation.truth["field"][gaps]
    assert np.sqrt(np.mean(errors**2)) < 0.1


@pytest.mark.parametrize("angle", [0.2, 2.0, 4.1])
def test_open_edges_are_stable_however_weak_the_diffusion(angle):
    posterior = Posterior(SPEC.prepare(scattered(2), nodes=60))
    flow = {"velocity": np.array([np.cos(angle), np.sin(angle)]), "diffusion": np.full(2, 1e-3)}
    findings = posterior.transport_findings(fixed_parameters() | flow)
    assert "Peclet" in str(findings) and "unstable" not in str(findings)


@pytest.mark.parametrize(("number", "unstable"), [(0.15, False), (0.19, True)])
def test_forward_euler_blows_up_beyond_a_sixth(number, unstable):
    grid = pd.MultiIndex.from_product([range(40), range(30)], names=["x", "time"])
    data = pd.DataFrame({"value": np.sin(np.arange(1200))}, grid)
    p = fixed_parameters() | {"velocity": np.zeros(1), "diffusion": np.array([number])}
    for scheme, expected in (("forward_euler", unstable), ("crank_nicolson", False)):
        posterior = Posterior(SPEC.prepare(data, scheme=scheme, edges="closed"))
        assert ("unstable" in str(posterior.transport_findings(p))) == expected


def test_nothing_crosses_an_island(tmp_path):
    lake = shapely.box(0, 0, 4, 4) - shapely.box(1.98, 0.3, 2.02, 3.7)
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(lake)}
    (tmp_path / "lake.geojson").write_text(json.dumps(feature))
    p = fixed_parameters() | {"velocity": np.zeros(2), "diffusion": np.full(2, 0.1)}
    arrived = []
    for options in ({"boundary": tmp_path / "lake.geojson"}, {"edges": "closed"}):
        problem = SPEC.prepare(scattered(2), nodes=150, **options)
        mesh, propagator = problem.mesh, Posterior(problem).stepper(p).propagator(0.1)
        start = np.exp(-np.sum((mesh.nodes - [1.4, 2]) ** 2, axis=1) / 0.1) * (mesh.nodes[:, 0] < 2)
        end = np.linalg.matrix_power(propagator, 10) @ start
        assert mesh.node_weights @ end == pytest.approx(mesh.node_weights @ start)
        arrived.append((mesh.interpolation(np.array([[2.2, 2]])) @ end)[0])
    assert abs(arrived[0]) < 0.02 * arrived[1]
    with pytest.raises(InputError, match="outside the boundary"):
        SPEC.prepare(scattered(2) * 3, boundary=tmp_path / "lake.geojson")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"time": 1.0}, {}, "1 distinct times"),
        ({"x": 1.0}, {}, "single site"),
        ({"value": 2.0}, {}, "constant"),
        ({"value": np.arange(90.0)}, {"log": True}, "row 1: '0.0' has no log"),
        ({}, {"time_step": 1e-7}, "GB per chain"),
        ({}, {"velocity": "fast"}, "choose from"),
        ({}, {"formula": "~ salinity"}, "no column 'salinity'"),
    ],
)
def test_unusable_data_and_options_are_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        SPEC.prepare(scattered(1).assign(**change), **options)


@pytest.mark.parametrize(
    ("row", "message"), [((50, 1, 1), "outside the mesh"), ((1, 1, -1), "before")]
)
def test_rows_beyond_the_fit_are_refused(row, message, example_fit):
    with pytest.raises(InputError, match=message):
        example_fit("advection_diffusion").predict(pd.DataFrame([row], columns=["x", "y", "time"]))


def test_the_first_field_is_judged_smooth_or_rough_from_the_data():
    mound, noise = (advection_diffusion.simulate(1, dimension=d, steps=3).data for d in (2, 1))
    assert SPEC.prepare(mound).describe()["first field"] == "smooth"
    assert SPEC.prepare(mound, initial="rough").describe()["first field"] == "rough"
    assert SPEC.prepare(noise).describe()["first field"] == "rough"
