import numpy as np
import pandas as pd
import pytest
from pytensor.graph.traversal import toposort

from data_prep import InputError
from models.core.ops.kernel_op import KernelOp
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.core.surveys.ceiling import highest_totals
from models.core.surveys.crowding import Crowding, learn_crowding
from models.core.surveys.drift import walk_modes, walked_on
from models.core.workflow.spec import find_spec
from models.reaction_diffusion.kernels import spread

FORECASTERS = ["separable_counts", "reaction_diffusion", "poisson_var"]
rng = np.random.default_rng


def observed_by_people(name):
    spec = find_spec(name)
    example = spec.example()
    data = example.data.assign(
        observer=rng(0).choice(list("abcd"), len(example.data)),
        wind=rng(1).uniform(0, 5, len(example.data)),
    )
    options = {name: own for name, own in example.options.items() if name != "site_effects"}
    flag = "count_formula" if name == "reaction_diffusion" else "formula"
    return spec, data, options | {flag: "~ s(wind, k=4) + (1|observer)"}


def test_the_modes_give_a_random_walk_but_for_its_fastest_changes():
    modes, steps = walk_modes(30), np.arange(30)
    centring = np.eye(30) - 1 / 30
    exact = centring @ np.minimum.outer(steps, steps) @ centring
    assert np.abs(modes.T @ modes - exact).max() < 0.06 * exact.max()


def test_drift_leaves_the_expected_rate_as_it_is():
    walks = walked_on(np.zeros((1, 100_000)), 0.4, rng(0).standard_normal((5, 100_000)))
    np.testing.assert_allclose(np.exp(walks).mean(axis=1), 1, atol=0.015)
    assert walks[-1].std() == pytest.approx(0.4 * 5**0.5, rel=0.01)


def test_the_crowded_link_is_the_log_below_its_level_and_linear_above():
    link, states = Crowding(5.0), np.array([-40.0, -6.0, 1.0, 21.6, 41.6])
    rates = np.exp(link.log_rate(states))
    np.testing.assert_allclose(rates[:2], np.exp(states[:2]), rtol=1e-3)
    assert rates[4] - rates[3] == pytest.approx(5 * 20)
    np.testing.assert_allclose(link.state(np.log(rates)), states)
    slopes = (link.log_rate(states + 1e-6) - link.log_rate(states - 1e-6)) / 2e-6
    np.testing.assert_allclose(link.slope(states), slopes, rtol=1e-6)


def test_crowding_is_taken_unless_the_counts_speak_against_it():
    walks, visits = rng(0).normal(0, 0.5, (25, 80)).cumsum(axis=0), np.ones((25, 80))
    steady = rng(1).poisson(np.exp(Crowding(3.0).log_rate(2 * walks + 2)))
    assert learn_crowding(steady, visits).level < np.quantile(steady, 0.9)
    counts = rng(1).poisson(np.exp(walks / 2 + 2))
    assert learn_crowding(counts, visits) is None
    assert learn_crowding(counts[:5, :10], visits[:5, :10]) is not None


@pytest.mark.parametrize("seen", [[1], [2, 7, 10, 30, 55]])
def test_a_species_seen_seldom_and_at_a_little_visited_site_gets_the_crowded_link(seen):
    counts, visits = np.zeros((10, 200)), np.ones((10, 200))
    counts[-len(seen) :, -1], visits[:3, -1] = seen, 0
    assert learn_crowding(counts, visits).level == pytest.approx(np.quantile(seen, 0.9) / 2)


def test_a_forecast_mean_that_a_few_draws_carry_is_flagged():
    spec = find_spec("poisson_var")
    problem = spec.prepare(spec.example().data)
    posterior, steps = spec.part("posterior").Posterior(problem), len(problem.times) + 3
    states = rng(0).normal(size=(400, steps, len(problem.places)))
    assert not posterior.forecast_findings(posterior.intensity(problem.times_of(steps), states))
    states[0, -2:, 0] = 15
    (found,) = posterior.forecast_findings(posterior.intensity(problem.times_of(steps), states))
    assert "By step 2 of a forecast" in found.message


@pytest.mark.parametrize("name", ["separable_counts", "poisson_var"])
def test_a_site_that_is_full_by_its_own_effect_is_steady(name, somewhere):
    spec = find_spec(name)
    example = spec.example()
    problem = spec.prepare(example.data, ceiling=False)
    assert problem.site_link
    draw = somewhere(spec.build(example.data, ceiling=False), 0)[1]
    draw |= {"site_drift_sd": 1.0, "site_effect_raw": draw["site_effect_raw"] + 20}
    draw |= {"field_sd": 1.0, "trend_sd": 0.1}
    rows = problem.observed[:1].assign(time=problem.times[-1] + 3)
    log_rates = spec.part("posterior").Posterior(problem).log_rates(rows)
    rates = np.exp([log_rates(draw, rng(k)) for k in range(200)])
    assert 0.02 < rates.std() / rates.mean() < 0.3


def test_the_ceiling_follows_growth_that_lasts_and_not_noise():
    growing = highest_totals(0.3 * np.arange(15), 60)
    assert 0.25 < growing[0] - 4.2 < 0.45 and growing[-1] - growing[-2] < 0.1
    level = highest_totals(0.1 * (-1.0) ** np.arange(15), 3) - 0.1
    np.testing.assert_allclose(level, 1.645 * 0.2 * np.sqrt([1, 2, 3]), rtol=0.02)


@pytest.mark.parametrize("name", FORECASTERS)
def test_drift_smooths_and_observers_enter_the_model_and_its_predictions(name, somewhere):
    spec, data, options = observed_by_people(name)
    problem, model = spec.prepare(data, **options), spec.build(data, **options)
    posterior, logp = spec.part("posterior").Posterior(problem), model.observedlogp
    point, draw = somewhere(model, 0)
    joint = posterior.pointwise(draw, rng(0)).joint_log_likelihood
    assert interpreted(model.value_vars, [logp])(*point)[0] == pytest.approx(joint, rel=1e-8)
    for part in ("site_walk_raw", "group_effect", "smooth_weight_raw"):
        without = posterior.pointwise(draw | {part: 0 * draw[part]}, rng(0))
        assert without.joint_log_likelihood != pytest.approx(joint, rel=1e-6)

    rows = pd.concat([problem.observed[:1]] * 4).assign(observer=["a", "b", "new", "new"])
    rates = np.array([posterior.log_rates(rows)(draw, rng(k)) for k in range(200)])
    np.testing.assert_allclose(rates[:, 1] - rates[:, 0], np.diff(draw["group_effect"])[0])
    assert np.array_equal(rates[:, 2], rates[:, 3])
    assert rates[:, 2].std() == pytest.approx(draw["group_sd"][0], rel=0.2)


@pytest.mark.parametrize("name", ["separable_counts", "poisson_var"])
def test_a_forecast_under_wild_noise_cannot_explode(name, somewhere):
    spec = find_spec(name)
    example = spec.example()
    options = example.options | {"crowding": False}
    draw = somewhere(spec.build(example.data, **options), 0)[1]
    if name == "separable_counts":
        draw |= {"field_sd": 10.0, "duration": 2.0}
    else:
        draw["shock_sd"] = 20 * draw["shock_sd"]

    def growth(ceiling):
        problem = spec.prepare(example.data, ceiling=ceiling, **options)
        posterior, known = spec.part("posterior").Posterior(problem), len(problem.times)
        rates = np.exp([posterior.log_intensity(draw, known + 2, rng(k)) for k in range(50)])
        return rates[:, -1].mean() / rates[:, known - 1].mean()

    assert growth(True) < 20 and growth(False) > 1000


def test_neutral_noise_adds_nothing_to_the_growth_rate(somewhere):
    spec = find_spec("reaction_diffusion")
    example = spec.example()
    draw = somewhere(spec.build(example.data, **example.options), 0)[1]
    draw |= {"growth_rate": 0.3, "capacity": 1e9, "process_sd": 0.4, "sparse_sd": 0.6}

    def growth(**options):
        problem = spec.prepare(example.data, **example.options, **options)
        posterior, cells = spec.part("posterior").Posterior(problem), len(problem.places)
        shocks = rng(0).standard_normal((1000, 1, cells))
        states = [spread(posterior.spreading(draw, z, np.zeros(cells))).states for z in shocks]
        return np.log(np.exp(states).mean())

    assert growth() == pytest.approx(0.3, abs=0.025)
    assert growth(neutral_noise=False) == pytest.approx(0.3 + 0.52 / 2, abs=0.025)


@pytest.mark.parametrize(
    ("times", "steps", "later", "step"),
    [
        ([2007, 2009, 2011, 2014], [0, 2, 4, 7], 2015, 8),
        (["2007-06-01", "2008-06-01", "2009-06-01", "2012-06-01"], [0, 1, 2, 5], "2013-06-01", 6),
        (["2021-01-31", "2021-02-28", "2021-03-31", "2021-06-30"], [0, 1, 2, 5], "2021-09-30", 8),
        (["2007-12-20", "2009-01-03", "2009-12-28", "2011-01-02"], [0, 1, 2, 3], "2011-12-19", 4),
        (["2021-01-04", "2021-01-11", "2021-01-25", "2021-02-01"], [0, 1, 3, 4], "2021-02-15", 6),
    ],
)
def test_surveys_keep_their_own_calendars(times, steps, later, step):
    spec = find_spec("separable_counts")
    data = spec.example().data
    order = pd.factorize(data["time"], sort=True)[0]
    data = data[order < 4].assign(time=np.array(times)[order[order < 4]])
    problem = spec.prepare(data)
    assert list(np.unique(problem.steps(problem.observed))) == steps
    new = problem.schema.tidy(data[:1].assign(time=later), with_responses=False)
    problem.check_new_rows(new)
    assert problem.steps(new)[0] == step


def test_routes_run_on_different_days_share_their_year():
    spec = find_spec("poisson_var")
    data = spec.example().data
    year = 2000 + pd.factorize(data["time"], sort=True)[0]
    days = pd.to_timedelta(rng(0).integers(140, 185, len(data)), "D")
    problem = spec.prepare(data.assign(time=pd.to_datetime(year.astype(str)) + days))
    np.testing.assert_array_equal(problem.steps(problem.observed.sort_index()), year - 2000)
    with pytest.raises(InputError, match="before the first fitted time"):
        problem.check_new_rows(problem.observed.assign(time=problem.times[0] - 400))


@pytest.mark.parametrize("name", FORECASTERS)
def test_the_states_and_their_density_come_from_one_pass(name):
    spec = find_spec(name)
    example = spec.example()
    graph = Density(spec.build(example.data, **example.options))._outputs
    kernels = [type(node.op) for node in toposort(graph) if isinstance(node.op, KernelOp)]
    assert len(kernels) > 1 and len(kernels) == len(set(kernels))
