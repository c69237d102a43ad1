import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from data_prep import InputError
from models import load, zip_spacetime
from models.core.sampling.building import interpreted
from models.zip_spacetime import SPEC
from models.zip_spacetime.model import build
from models.zip_spacetime.posterior import Posterior

Z = np.linspace(-12, 12, 161)
W = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def pair_probability(y, eta, sd, p1, p2):
    def own(j, z):
        return W @ stats.poisson.pmf(z, np.exp(eta[j] + sd[j] * Z))

    def inflated(j, shared, p):
        return (
            1 + 0 * p if np.isnan(y[j]) else p * (y[j] == shared) + (1 - p) * own(j, y[j] - shared)
        )

    shares = range(int(np.nanmin(y)) + 1)
    return sum(own(2, s) * np.outer(inflated(0, s, p1), inflated(1, s, p2)) for s in shares)


@pytest.fixture
def case(somewhere):
    data = SPEC.example().data.astype({"count1": float, "count2": float})
    data.loc[::7, "count1"], data.loc[3::11, "count2"] = np.nan, np.nan
    data.loc[5, ["count1", "count2"]] = 30, 4  # beyond the table of counts
    priors = {"level": "Normal(0, 0.2)", "noise_sd": "LogNormal(-0.7, 0.1)"}
    problem = SPEC.prepare(data, priors=priors, knots=5, nodes=48)
    model = build(problem)
    return problem, model, *somewhere(model)


def test_density_and_leave_one_out_terms_equal_sums_over_fine_grids(case):
    problem, model, point, p = case
    rows, years = problem.observed, problem.observed.groupby("time")["index"].first()
    crowding = np.log1p(rows["population"]) - np.log1p(rows["population"]).mean()
    total, expected = 0.0, {}
    for place, cell in rows.groupby(["x", "y"]):
        surfaces = p["weight"] @ problem.surface.basis(np.array([place]))[0]
        logit = p["zero_level"] + p["zero_coefficient"][:, 0] * crowding[cell.index[0]]
        chances, terms = expit(logit[:, None] + p["cell_sd"][:, None] * Z), {}
        for label, row in cell.iterrows():
            regime = int((row["index"] > years.quantile([1 / 3, 2 / 3])).sum())
            index = (row["index"] - years.mean()) / (2 * years.std(ddof=0))
            eta = surfaces[:, 0] + surfaces[:, 2 + regime] * index
            eta += p["year_effect"][:, int(row["time"]) - 1971]
            eta += surfaces[:, 1] * (row["time"] - 1975) / (2 * np.std(years.index))
            y = [row["count1"], row["count2"]]
            terms[label] = np.log(pair_probability(y, eta, p["noise_sd"][:, regime], *chances))
        joint = np.log(np.outer(W, W)) + sum(terms.values())
        total += logsumexp(joint)
        expected |= {k: logsumexp(joint) - logsumexp(joint - term) for k, term in terms.items()}
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        total, abs=1e-4
    )
    expected, posterior = np.array([expected[k] for k in rows.index]), Posterior(problem)
    rng = np.random.default_rng(0)
    np.testing.assert_allclose(posterior.pointwise(p, rng).log_likelihood, expected, atol=5e-5)

    replicates = np.array([posterior.pointwise(p, rng).replicate for _ in range(2000)])
    matches = ((replicates == problem.response) | np.isnan(problem.response)).all(axis=-1)
    np.testing.assert_allclose(matches.mean(axis=0), np.exp(expected), atol=0.045)


def test_a_new_cell_draws_one_effect_for_all_its_rows(case):
    problem, _, _, p = case
    p = p | {
        "cell_sd": np.full(2, 50.0),
        "weight": 0 * p["weight"],
        "noise_sd": np.full((3, 3), 0.01),
        "year_effect": 0 * p["year_effect"],
    }
    p["weight"][:, 0, 0] = 4, 4, -30
    rows = problem.observed.iloc[:12].assign(x=33.0, y=44.0, population=1e4)
    predict = Posterior(problem).predictor(rows)
    present = np.array([predict(p, np.random.default_rng(k)) > 0 for k in range(100)]).mean(axis=1)
    assert np.isin(present, (0, 1)).mean() > 0.8 and 0.35 < present.mean() < 0.65


def test_a_new_year_draws_one_effect_for_all_its_cells(case):
    problem, _, _, p = case
    p = p | {"weight": 0 * p["weight"], "noise_sd": np.full((3, 3), 0.01)}
    p |= {"zero_level": np.full(2, -30.0), "year_sd": np.full(3, 0.5)}
    p["weight"][:, 0, 0] = 9, 9, -30
    rows = problem.observed.iloc[:4].assign(time=[1990.0, 1990.0, 1991.0, 1972.0])
    chunks = [Posterior(problem).predictor(own) for own in (rows[:1], rows[1:])]
    draws = [np.vstack([f(p, np.random.default_rng(k)) for f in chunks]) for k in range(200)]
    first, same, other, fitted = np.log(draws)[..., 0].T - 9
    assert first.std() == pytest.approx(0.5, rel=0.15) and np.std(first - same) < 0.05
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.2
    np.testing.assert_allclose(fitted, p["year_effect"][0, 1], atol=0.1)


def test_the_index_in_degrees_gives_the_design_of_its_anomalies():
    data = SPEC.example().data
    anomalies, degrees = (
        SPEC.prepare(data.assign(index=data["index"] + shift), knots=5) for shift in (0, 27)
    )
    for ours, theirs in zip(anomalies.layout(16), degrees.layout(16), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_very_many_times_share_a_bounded_number_of_effects():
    problem = SPEC.prepare(zip_spacetime.simulate(0, columns=3, rows=3, times=230).data, knots=4)
    assert len(problem.years) == 200 and problem.layout(16)[4].min() == 0


def test_without_an_index_there_is_one_regime(somewhere, check_gradient):
    model = zip_spacetime.build(
        SPEC.example().data.drop(columns="index"), knots=5, zero_formula="~ 1"
    )
    assert model.coords["term"] == ("mean", "trend") and model.coords["regime"] == ("all",)
    check_gradient(model, somewhere(model)[0])


def test_inconsistent_input_is_refused():
    data = SPEC.example().data
    with pytest.raises(InputError, match="16 cells; 20 knots"):
        SPEC.prepare(data)
    with pytest.raises(InputError, match="'count1' left of its ~"):
        SPEC.prepare(data, knots=5, zero_formula="count1 ~ 1")
    assert SPEC.options.from_saved({"zero_formula": "count1 ~ 1"}).zero_formula == "~ 1"
    for column, message in (("index", "at its time"), ("population", "cell's other rows")):
        changed = data.copy()
        changed.loc[40, column] += 1
        with pytest.raises(InputError, match=f"'{column}', row 41.*{message}"):
            SPEC.prepare(changed, knots=5)


FLEXIBLE = {"zero_formula": "~ s(log(population), k=3) + (1|state)", "knots": 5}


def with_states():
    data = SPEC.example().data
    return data.assign(state=data["x"].factorize()[0] % 3)


def test_the_zero_formula_takes_smooths_and_groups(somewhere):
    problem = SPEC.prepare(with_states(), **FLEXIBLE)
    model, posterior = build(problem), Posterior(problem)
    point, p = somewhere(model)
    cells = problem.observed.iloc[problem.cells.first_row]
    x = np.log(cells["population"].to_numpy())
    basis = problem.zero_covariates.additive.smooths["log(population)"].basis(x)
    logit = p["zero_level"] + np.outer(x - x.mean(), p["zero_coefficient"])
    logit += basis @ p["zero_smooth_weight_raw"].T
    logit += p["zero_group_effect"].T[cells["state"].to_numpy(int)]
    np.testing.assert_allclose(posterior._inputs(p).zero_logit, logit, atol=1e-10)
    joint = posterior.pointwise(p, np.random.default_rng(0)).joint_log_likelihood
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(joint)

    law = posterior._law(cells.iloc[[0]].assign(state=9))
    p |= {"zero_group_sd": np.array([2.0]), "cell_sd": np.full(2, 1e-3)}
    chances = np.array([law(p, np.random.default_rng(k))[2][0] for k in range(200)])
    np.testing.assert_allclose(np.cov(np.log(chances / (1 - chances)).T), 4 * np.eye(2), atol=1.2)


def test_a_smooth_in_the_zero_formula_is_saved_and_drawn(tmp_path):
    data = with_states()
    fit = zip_spacetime.fit(data, seed=1, draws=20, chains=1, tune=30, progress=False, **FLEXIBLE)
    fit.save(tmp_path / "fit.nc")
    assert load(tmp_path).predict(data[:3]).equals(fit.predict(data[:3]))
    assert "Smooth effects on the log odds of a structural zero, with 95% bands" in fit.plot()
