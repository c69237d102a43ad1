import json
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import gammaln

from data_prep import InputError
from models.core.ops.records import contiguous
from models.core.sampling.building import interpreted
from models.core.surveys.families import draw_counts, log_probability
from models.reaction_diffusion import SPEC, equations
from models.reaction_diffusion.kernels import spread, unguide
from models.reaction_diffusion.model import build
from models.reaction_diffusion.posterior import Posterior

CASES = {
    "abundance": {"formula": "~ y", "crowding": False},
    "thesis": {"form": "log_intensity", "family": "poisson", "substeps": 1, "site_effects": False},
    "crowded": {},
    "reduced": {"rank": 5, "family": "zero_inflated", "diffusion": "constant"},
    "reduced thesis": {"rank": 5, "form": "log_intensity", "family": "zero_truncated"},
}
PRIORS = {
    "first_level": "Normal(1, 0.2)",
    "first_sd": "LogNormal(-0.5, 0.1)",
    "process_sd": "LogNormal(-1, 0.1)",
}


def log_pmf(family, y, rate, shape):
    if family == "negative_binomial":
        ways = gammaln(y + shape) - gammaln(shape) - gammaln(y + 1)
        return ways + y * np.log(rate / (shape + rate)) + shape * np.log(shape / (shape + rate))
    if family == "zero_inflated":
        return np.log(shape * (y == 0) + (1 - shape) * stats.poisson.pmf(y, rate))
    seen = stats.poisson.sf(0, rate) if family == "zero_truncated" else 1
    return np.log(stats.poisson.pmf(y, rate) / seen)


def kernel_inputs(problem, p):
    first = p["first_level"] + problem.design["first_root"].to_numpy() @ p["first_mode_raw"]
    information, score, _ = equations.guides(problem)
    room = np.log(p["capacity_by_step"] / p["capacity"]) if "capacity" in p else 0.0
    x = Posterior(problem).spreading(p, p["noise_raw"], first, room)
    return contiguous(x._replace(information=information, score=score))


@pytest.fixture(params=CASES)
def case(request, somewhere):
    data = SPEC.example().data.query("time != 2003").sample(frac=0.8, random_state=0)
    data = data.assign(
        count=data["count"] + (request.param == "reduced thesis"), exposure=1 + data["x"] / 900
    )
    problem = SPEC.prepare(data, priors=PRIORS, cells=12, **CASES[request.param])
    model = build(problem)
    return problem, model, *somewhere(model)


def test_density_equals_the_centred_model_with_dense_matrices(case, check_gradient):
    problem, model, point, p = case
    options, lattice, x, states = (
        problem.options,
        problem.lattice,
        kernel_inputs(problem, p),
        p["state_raw"],
    )
    delta = Posterior(problem).diffusion(p)
    flows = (
        np.isclose(cdist(lattice.centres, lattice.centres), lattice.size)
        * (delta[:, None] + delta)
        / 2
    )
    generator = (flows - np.diag(flows.sum(axis=1))) / lattice.size**2
    moves = np.linalg.matrix_power(
        np.eye(len(delta)) + generator / options.substeps, options.substeps
    )
    before, variance = np.vstack([x.first, states[:-1]]), p["process_sd"] ** 2
    if options.form == "abundance":
        capacity = p["capacity_by_step"][:, None]
        grown = capacity / (
            1 + (capacity / (np.exp(before) @ moves) - 1) * np.exp(-p["growth_rate"])
        )
        mean = np.log(grown)
        if not options.rank:
            variance = variance + p["sparse_sd"] ** 2 / (1 + 10 * grown / capacity)
            mean -= variance / 2
    else:
        mean = before @ moves + p["a0"] * before - p["a1"] * before**2
    basis = x.basis if options.rank else np.eye(len(delta))
    process = stats.norm.logpdf(states @ basis.T, mean @ basis.T, np.sqrt(variance)).sum()
    jacobian = -np.log(1 / variance + x.information).sum() / 2

    rows = problem.observed
    closeness = cdist(rows[["x", "y"]], lattice.centres) ** -2
    closeness *= closeness >= np.sort(closeness, axis=1)[:, [-4]]
    closeness /= closeness.sum(axis=1, keepdims=True)
    site, step, own = problem.sites.of_row, rows["time"].astype(int) - 2001, 0.0
    if options.site_effects:
        drift = np.sum(problem.drift_modes[site, :, step] * p["site_walk_raw"][site], axis=1)
        own = p["site_effect_raw"][site] + drift
    abundance, factor = np.exp(np.sum(states[step] * closeness, axis=1)), np.exp(own)
    if problem.crowding:
        fullness = abundance / problem.crowding.level
        factor = np.log1p(fullness * factor) / np.log1p(fullness)
    rate, shape = rows["exposure"] * abundance * factor, p.get("alpha", p.get("p_zero"))
    if "clumping" in p:
        variance = rate * (1 + p["clumping"]) + rate**2 / p["alpha"]
        shape = rate**2 / (variance - rate)
    terms = log_pmf(options.family, problem.response, rate, shape)

    ours = interpreted(model.value_vars, [model.logp(model["noise_raw"]), model.datalogp])(*point)
    np.testing.assert_allclose(ours, [process + jacobian, terms.sum()], atol=1e-8, rtol=0)
    np.testing.assert_allclose(
        Posterior(problem).pointwise(p, np.random.default_rng(0)).log_likelihood, terms, atol=1e-8
    )
    np.testing.assert_allclose(unguide(x, states), x.z, atol=1e-8)
    check_gradient(model, point)


def test_a_forecast_goes_on_from_the_last_state(case):
    problem, _, _, p = case
    x, posterior = kernel_inputs(problem, p), Posterior(problem)
    draws = np.array([posterior.states(p, 8, np.random.default_rng(k))[-1] for k in range(400)])
    quiet = {name: 0 * x.z[:1] for name in ("z", "information", "score")}
    expected = spread(x._replace(first=p["state_raw"][-1].copy(), room=x.room[-1:], **quiet))[0][0]
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 0.2 * draws.std(axis=0))


@pytest.mark.parametrize(
    "family, shape",
    [("poisson", 0), ("zero_truncated", 0), ("zero_inflated", 0.3), ("negative_binomial", 2.0)],
)
def test_each_family_draws_what_it_scores(family, shape):
    draws = draw_counts(family, np.full(40_000, 0.4), shape, np.random.default_rng(0))
    y = np.arange(family == "zero_truncated", 6)
    expected = np.exp(log_probability(family, y, np.full(len(y), 0.4), shape))
    np.testing.assert_allclose(np.bincount(draws)[y] / len(draws), expected, atol=0.008)


def test_nothing_crosses_a_boundary_and_fast_diffusion_is_stable(tmp_path, somewhere):
    land = shapely.box(0, 0, 1000, 1000) - shapely.box(495, -1, 505, 1001)
    (tmp_path / "land.json").write_text(json.dumps(shapely.geometry.mapping(land)))
    problem = SPEC.prepare(SPEC.example().data, boundary=tmp_path / "land.json", cells=36)
    p = somewhere(build(problem))[1] | {"diffusion": 1e12, "growth_rate": 0.0}
    p |= {"process_sd": 1e-5, "sparse_sd": 0.0}
    x, west = kernel_inputs(problem, p), problem.lattice.centres[:, 0] < 500
    first = np.where(np.arange(len(west)) == 0, 3.0, -60.0)
    abundance = np.exp(
        spread(x._replace(z=0 * x.z, first=first, information=0 * x.z, score=0 * x.z))[0]
    )
    np.testing.assert_allclose(abundance.sum(axis=1), np.exp(3.0))
    assert abundance[-1, ~west].max() < 1e-20 and abundance[-1, west].min() > 0.1


def test_a_rich_site_does_not_multiply_a_full_cell_and_the_map_keeps_its_abundance(somewhere):
    problem = SPEC.prepare(SPEC.example().data, cells=12, crowding=True)
    p, level = somewhere(build(problem))[1], problem.crowding.level
    p |= {"site_effect_raw": 0 * p["site_effect_raw"] + 3, "site_walk_raw": 0 * p["site_walk_raw"]}
    posterior, rng = Posterior(problem), np.random.default_rng(0)
    for abundance, expected in [(1e-5, 1e-5 * np.exp(3)), (level, 4.398 * level)]:
        p["state_raw"] = np.full_like(p["state_raw"], np.log(abundance))
        rates = np.exp(posterior.log_rates(problem.observed)(p, rng))
        np.testing.assert_allclose(rates, expected, rtol=1e-3)
        mapped = posterior.log_intensity(p, len(problem.times), rng)
        np.testing.assert_allclose(np.exp(mapped), abundance)


def with_one_rich_site():
    data = SPEC.example().data
    is_rich = data["x"] == data["x"].iloc[0]
    return data.assign(count=np.where(is_rich, 40 + data["time"] % 3, data["count"] // 8))


def test_the_link_is_the_default_of_the_abundance_form():
    uneven = with_one_rich_site()
    assert SPEC.prepare(uneven).site_link and SPEC.prepare(SPEC.example().data).site_link
    for options in ({"crowding": False}, {"site_effects": False}, {"form": "log_intensity"}):
        assert not SPEC.prepare(uneven, **options).site_link


def test_a_site_that_is_only_searched_longer_is_not_rich():
    data = SPEC.example().data
    effort = np.where(data["x"] == data["x"].iloc[0], 500, 1)
    longer = data.assign(count=data["count"] * effort)
    assert SPEC.prepare(longer).has_rich_sites
    assert not SPEC.prepare(longer.assign(exposure=effort)).has_rich_sites


def test_under_the_link_a_rich_site_guides_its_cell_less():
    problems = (SPEC.prepare(with_one_rich_site(), crowding=c) for c in (True, False))
    linked, plain = (equations.guides(problem)[0][-1] for problem in problems)
    rich_cell = plain.argmax()
    assert linked[rich_cell] < 0.5 * plain[rich_cell]


def test_a_fit_saved_before_the_link_existed_is_refitted_without_it():
    assert SPEC.options.from_saved({}).crowding is False


def test_rich_sites_without_the_link_are_flagged():
    for data, crowding, warned in [
        (with_one_rich_site(), False, True),
        (with_one_rich_site(), None, False),
        (SPEC.example().data, False, False),
    ]:
        posterior = Posterior(SPEC.prepare(data, cells=12, crowding=crowding))
        assert ("--crowding" in str(posterior._rich_site_findings())) == warned


def test_a_population_that_was_always_full_is_flagged(example_fit):
    spreading = example_fit("reaction_diffusion")
    data = SPEC.example().data
    steady = data.assign(count=np.random.default_rng(0).poisson(30, len(data)))
    full = SPEC.fit(steady, cells=12, seed=1, draws=50, tune=60, chains=1, progress=False)
    assert "near its capacity" in str(full.check())
    assert "near its capacity" not in str(spreading.check())


def test_a_front_that_outruns_its_formula_is_flagged(example_fit):
    fit = example_fit("reaction_diffusion")
    x = fit.problem.lattice.centres[:, 0]
    for speed, warned in ((150.0, False), (5.0, True)):
        arrival = fit.tidy_tables["arrival"].assign(median=2001.5 + x / 200)
        stand_in = SimpleNamespace(
            once=lambda _, own=arrival: {"arrival": own}, samples=lambda _, s=speed: [s]
        )
        assert ("moves at 200" in str(fit.posterior._front_findings(stand_in))) == warned


def test_bad_surveys_are_explained():
    data = SPEC.example().data
    for changed, options, message in [
        (data, {"family": "zero_truncated"}, "cannot occur"),
        (data.replace({"time": {2007: 2007.3}}), {}, "whole number of steps"),
        (data.query("time < 2003"), {}, "fewer than three times"),
        (data, {"rank": 500}, "rank is 500"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(changed, **options)
    problem = SPEC.prepare(data)
    for rows, message in [
        (data.assign(time=1999), "before the first"),
        (data.assign(x=1e5), "off the lattice"),
    ]:
        with pytest.raises(InputError, match=message):
            problem.check_new_rows(rows)
