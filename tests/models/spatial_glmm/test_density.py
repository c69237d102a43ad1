"""The model's density against dense matrices and SciPy's laws."""

import numpy as np
import pandas as pd
import pytest
import skfem
from scipy import linalg, special, stats
from skfem.models import laplace, mass

from models import spatial_glmm
from models.core.sampling.density import Density
from models.spatial_glmm.families import FAMILIES, Tweedie
from models.spatial_glmm.nested import Nested
from models.spatial_glmm.sparse import tiles
from models.spatial_glmm.sparse.precision import Precision, Rows


def tweedie_logpdf(y, mean, phi, power, terms=4000):
    """As a Poisson mixture of gammas."""
    rate, j = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, terms)[:, None]
    shape, scale = j * (2 - power) / (power - 1), phi * (power - 1) * mean ** (power - 1)
    mixed = stats.poisson.logpmf(j, rate) + stats.gamma.logpdf(
        np.where(y > 0, y, 1), shape, 0, scale
    )
    return np.where(y > 0, special.logsumexp(mixed, axis=0), -rate)


def response_logp(family, y, etas, v):
    mean = np.exp(etas[""])
    if family == "gaussian":
        return stats.norm.logpdf(y, etas[""], v["noise_sd"])
    if family == "binomial":
        return stats.bernoulli.logpmf(y, special.expit(etas[""]))
    if family == "negative_binomial":
        return stats.nbinom.logpmf(y, v["alpha"], v["alpha"] / (v["alpha"] + mean))
    if family == "tweedie":
        return tweedie_logpdf(y, mean, v["phi"], v["power"], 300)
    if "gamma" in family:
        size = stats.gamma.logpdf(np.where(y > 0, y, 1), v["shape"], 0, mean / v["shape"])
        chance = special.expit(etas.get("presence_", np.inf))
        return np.log(np.where(y > 0, chance * np.exp(size), 1 - chance))
    zero = v.get("p_zero", 0.0)
    return np.log(zero * (y == 0) + (1 - zero) * stats.poisson.pmf(y, mean))


def matern_covariance(design, reach):
    mesh = skfem.MeshTri(design["nodes"].values.T.copy(), design["elements"].values.T.copy())
    basis, squared = skfem.Basis(mesh, skfem.ElementTriP1()), 8 / reach**2
    lumped = np.diag(mass.assemble(basis).toarray().sum(axis=1))
    inverse = np.linalg.inv(squared * lumped + laplace.assemble(basis).toarray())
    return 4 * np.pi * squared * inverse @ lumped @ inverse, basis


def time_covariance(kind, times, time_range):
    if kind == "ar1":
        return np.exp(-np.abs(times[:, None] - times) / time_range)
    steps = (times - times[0]) / np.median(np.diff(times))
    return np.eye(len(times)) if kind == "independent" else 1 + np.minimum(steps[:, None], steps)


def naive(problem, density, point):
    """Less the priors of the parameters; with the Jacobian from z to the effects by differences."""
    v, rows, etas, total = density.expand(point), problem.observed, {}, 0.0
    times, step = np.unique(rows["time"], return_inverse=True)
    for prefix in FAMILIES[problem.options.family]:
        space, basis = matern_covariance(problem.design, v[prefix + "range"])
        in_time = time_covariance(problem.options.dynamics, times, v.get(prefix + "time_range"))
        fields, n = v[prefix + "effect_raw"][2:], len(space)
        covariance = linalg.block_diag(
            v[prefix + "field_sd"] ** 2 * space,
            v[prefix + "change_sd"] ** 2 * np.kron(in_time, space),
        )
        total += stats.multivariate_normal(cov=covariance).logpdf(fields)
        for name in ("level", "coefficient"):
            mu, sigma = problem.priors[prefix + name].parameters.values()
            total += stats.norm.logpdf(v[prefix + name], mu, sigma).sum()
        at_nodes = fields[:n] + fields[n:].reshape(-1, n)[step]
        etas[prefix] = np.sum(basis.probes(rows[["x", "y"]].values.T).toarray() * at_nodes, axis=1)
        etas[prefix] += v[prefix + "intercept"] + v[prefix + "coefficient"] * rows["depth"].values
        total += log_jacobian(density, point, prefix)
    return total + response_logp(problem.options.family, problem.response, etas, v).sum()


def log_jacobian(density, point, prefix=""):
    """The map is linear, so unit steps give it exactly."""
    name, steps = (
        prefix + "effect_raw",
        np.eye(density.size)[density.slices[prefix + "standard_raw"]],
    )
    return np.linalg.slogdet(density.expand(point + steps)[name] - density.expand(point)[name])[1]


def less_parameters_priors(density, point):
    from models.core.sampling.building import interpreted

    model = density.model
    own = [rv for rv in model.free_RVs if not rv.name.endswith("standard_raw")]
    pieces = [
        point[at].reshape(s) for at, s in zip(density.slices.values(), density._shapes, strict=True)
    ]
    priors = interpreted(model.value_vars, model.logp(own, sum=False))(*pieces)
    return density.value(point) - sum(term.sum() for term in priors)


def somewhere_in(density):
    return density.flatten({}) + 0.3 * np.random.default_rng(0).normal(size=density.size)


def assert_gradient(density, point):
    step = 1e-4 * np.random.default_rng(1).normal(size=density.size)
    change = (density.value(point + step) - density.value(point - step)) / 2
    assert density(point)[1] @ step == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "dynamics"),
    list(zip(FAMILIES, ["ar1", "random_walk", "independent"] * 3, strict=False)),
)
def test_the_density_is_the_naive_one(family, dynamics):
    made = spatial_glmm.simulate(0, rows=12, times=3, family=family)
    table = made.data.assign(time=made.data["time"].map({0: 2003, 1: 2004, 2: 2007}))
    options = made.options | {"nodes": 20, "dynamics": dynamics}
    problem, density = (
        spatial_glmm.SPEC.prepare(table, **options),
        Density(spatial_glmm.build(table, **options)),
    )
    point = somewhere_in(density)
    assert less_parameters_priors(density, point) == pytest.approx(
        naive(problem, density, point), abs=1e-8
    )
    assert_gradient(density, point)
    if family != "zero_inflated":  # its curvature is cut off at zero, and its gradient is rough
        outer = Density(Nested(problem).model)
        assert_gradient(outer, somewhere_in(outer))


def test_the_nested_approximation_is_exact_for_a_gaussian_response():
    made = spatial_glmm.simulate(1, rows=30, family="gaussian")
    table = made.data.assign(team=list("abc") * 10)
    options = {"formula": "value ~ s(depth, k=3) + (1|team)", "nodes": 25}
    problem = spatial_glmm.SPEC.prepare(table, **options)
    outer, rows = Density(Nested(problem).model), problem.observed
    v, design = outer.expand(point := somewhere_in(outer)), problem.mean.additive.design(rows)
    space, basis = matern_covariance(problem.design, v["range"])
    probes = basis.probes(rows[["x", "y"]].values.T).toarray()
    level, slope = (problem.priors[name].parameters for name in ("level", "coefficient"))
    covariance = (
        level["sigma"] ** 2
        + slope["sigma"][0] ** 2 * design.fixed @ design.fixed.T
        + v["smooth_sd"] ** 2 * design.smooth @ design.smooth.T
        + v["group_sd"] ** 2 * (design.levels == design.levels.T)
        + v["field_sd"] ** 2 * probes @ space @ probes.T
        + v["noise_sd"] ** 2 * np.eye(30)
    )
    exact = stats.multivariate_normal(np.full(30, level["mu"]), covariance).logpdf(problem.response)
    assert less_parameters_priors(outer, point) == pytest.approx(exact, abs=1e-7)


def test_bym2_is_scaled_in_each_connected_set_and_on_an_island(tmp_path):
    pairs = pd.DataFrame({"one": list("abcafg"), "two": list("bcdcgh")})  # e stands alone
    pairs.to_csv(tmp_path / "pairs.csv", index=False)
    table = pd.DataFrame(
        {"site": list("abcdefgh"), "value": [3, 0, 5, 2, 7, 1, 1, 4], "exposure": 2.0}
    )
    options = {"adjacency": tmp_path / "pairs.csv"}
    problem, density = (
        spatial_glmm.SPEC.prepare(table, **options),
        Density(spatial_glmm.build(table, **options)),
    )
    v, layout = density.expand(point := somewhere_in(density)), problem.layout

    def scaled(neighbours):
        inverse = np.linalg.pinv(np.diag(neighbours.sum(axis=1)) - neighbours)
        return inverse / stats.gmean(np.diag(inverse))

    first = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
    smooth = linalg.block_diag(scaled(first), 1, scaled(np.eye(3, k=1) + np.eye(3, k=-1)))
    expected = v["field_sd"] ** 2 * (
        v["spatial_share"] * smooth + (1 - v["spatial_share"]) * np.eye(8)
    )
    weights = np.append(0, problem.parts[0].prior_weights(v)[0])
    factor = problem.precision.factor(weights)
    covariance = np.array([factor.solve(unit) for unit in np.eye(layout.size)])
    to_areas = layout.rows(problem.table.sort_values("site")).scattered.toarray()
    np.testing.assert_allclose(to_areas @ covariance @ to_areas.T, expected, atol=1e-10)

    rate = 2 * np.exp(v["level"] + to_areas @ v["effect_raw"])
    total = stats.multivariate_normal(cov=covariance).logpdf(v["effect_raw"]) + log_jacobian(
        density, point
    )
    total += stats.poisson.logpmf(table["value"], rate).sum()
    assert less_parameters_priors(density, point) == pytest.approx(total, abs=1e-8)
    assert_gradient(density, point)


@pytest.mark.parametrize("power", [1.05, 1.2, 1.5, 1.8, 1.95])
@pytest.mark.parametrize("phi", [0.02, 1.0, 40.0])
def test_tweedies_density_is_exact(power, phi):
    y = np.array([0, 1e-6, 1e-2, 0.7, 1.0, 13.0, 150.0])
    mean = np.maximum(y, 0.3) * 1.2
    ours = Tweedie().log_density(y, np.log(mean), None, {"dispersion": phi, "power": power})
    np.testing.assert_allclose(ours, tweedie_logpdf(y, mean, phi, power, 12_000), 1e-12, 1e-8)


@pytest.mark.parametrize("size", [8, 16])
def test_tiles_give_the_dense_factor_and_inverse(size, monkeypatch):
    from scipy import sparse

    monkeypatch.setattr(tiles, "_SIZES", (size,))
    rng, count = np.random.default_rng(0), 90
    index = 2 + (np.arange(200)[:, None] * 3 + [0, 1, 40]) % (count - 2)
    rows = Rows(rng.normal(size=(200, 2)), index, rng.normal(size=(200, 3)), count)
    design, weights = np.array([rows.times(unit) for unit in np.eye(count)]).T, rng.random(200)
    precision = Precision(
        rows.pattern, [sparse.eye_array(count, format="coo")], [np.arange(count)[::-1]]
    )
    factor = precision.factor(np.array([1.0, 0.5]), rows.information(weights))
    inverse = np.linalg.inv(design.T * weights @ design + 0.5 * np.eye(count))
    assert factor.log_root == pytest.approx(-np.linalg.slogdet(inverse)[1] / 2)
    np.testing.assert_allclose(factor.solve(np.ones(count)), inverse.sum(axis=1))
    variances = rows.variances(factor.on_data_pattern(factor.inverse()))
    np.testing.assert_allclose(variances, np.diag(design @ inverse @ design.T))
