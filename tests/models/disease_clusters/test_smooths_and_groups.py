"""s() and (1|group) in the adjustment, and the scan test beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

from models import cross_validate, load
from models.disease_clusters import SPEC, fit, search, simulate
from models.disease_clusters.effects import effect_tables
from models.disease_clusters.kernels import readjusted_maxima

MAP = simulate(0, areas=60).data.eval("district = x // 25 * 3 + y // 33.4")
FORMULA = "~ s(z, k=6) + (1|district)"


def with_cases(rng, rate, table=MAP):
    effects = rng.normal(0, 0.4, 12)
    eta = 0.5 * np.sin(5 * table["z"]) + effects[table["district"].astype(int)]
    return table.assign(count=rng.poisson(rate * np.exp(eta)).astype(float)), effects


def test_the_adjustment_maximises_the_penalised_likelihood_at_its_own_variances():
    table = MAP.merge(pd.DataFrame({"time": range(4)}), "cross")
    table = with_cases(np.random.default_rng(0), 20 * np.array([1, 2, 1, 1.5] * 60), table)[0]
    problem = SPEC.prepare(table, formula=FORMULA, replicates=19)
    rows, made = problem.observed, problem.adjustment
    basis = problem.covariates.additive.smooths["z"].basis(rows["z"].to_numpy())
    plain = np.column_stack([np.ones(len(rows)), rows["z"], rows["time"]])
    blocks = [basis, *(pd.get_dummies(rows[k]).to_numpy(float) for k in ("district", "time"))]
    x, sds = np.hstack([plain, *blocks]), np.append(made.sds, made.deviation_sd)
    block = np.repeat([-1, 0, 1, 2], [3, *(own.shape[1] for own in blocks)])
    penalty, y = np.append(sds**-2, 0)[block], rows["count"].to_numpy()

    def rate(b):
        return rows["expected"].to_numpy() * np.exp(x @ b)

    best = optimize.root(lambda b: x.T @ (y - rate(b)) - penalty * b, 0 * penalty, tol=1e-12).x
    np.testing.assert_allclose(problem.expected, rate(best), rtol=1e-6)
    covariance = linalg.inv(x.T * rate(best) @ x + np.diag(penalty))
    second_moments = [np.mean((best**2 + np.diag(covariance))[block == k]) for k in range(3)]
    np.testing.assert_allclose(sds**2, second_moments, rtol=1e-4)  # where REML's score is zero
    scaled = np.diag(covariance)[1:3] * problem.term_steps**2
    np.testing.assert_allclose(np.diag(made.covariances[0])[1:3], scaled, rtol=1e-5)


@pytest.mark.parametrize("family", ["poisson", "binomial", "area_effects", "zero_inflated"])
def test_a_curve_and_the_groups_effects_are_found(family):
    table, effects = with_cases(np.random.default_rng(0), 200)
    tables = effect_tables(SPEC.prepare(table, formula=FORMULA, family=family, replicates=19))
    assert set(tables) == {"smooths", "group_effects"}
    curve, groups = tables["smooths"], tables["group_effects"]
    truth = 0.5 * (np.sin(5 * curve["at"]) - np.sin(5 * table["z"]).mean())
    assert np.std(curve["estimate"] - truth) < 0.25 * truth.std()
    effects = effects[groups["level"].astype(float).astype(int)]
    assert np.std(groups["estimate"] - effects) < 0.25 * effects.std()
    assert groups["group_sd"][0] == pytest.approx(effects.std(ddof=1), rel=0.15)


def test_bands_cover_curves_that_the_basis_can_follow():
    """Over many maps, since the errors along one curve go together."""
    rng, shares = np.random.default_rng(0), []
    first = SPEC.prepare(with_cases(rng, 200)[0], formula=FORMULA, replicates=19)
    spline, rows = first.covariates.additive.smooths["z"], first.table
    for _ in range(30):
        weights = rng.normal(0, 0.3, spline.size)
        eta = spline.basis(rows["z"].to_numpy()) @ weights
        eta += rng.normal(0, 0.4, 12)[rows["district"].astype(int)]
        problem = replace(first, table=rows.assign(count=rng.poisson(200 * np.exp(eta))))
        curve = effect_tables(problem)["smooths"]
        truth = spline.basis(curve["at"].to_numpy()) @ weights
        shares.append(np.mean((curve["lower"] < truth) & (truth < curve["upper"])))
    assert 0.88 < np.mean(shares) < 0.99


def test_readjusted_maxima_equal_a_search_of_every_window():
    rng, windows = np.random.default_rng(0), SPEC.prepare(MAP, replicates=19).windows
    counts = np.ascontiguousarray(rng.multinomial(300, np.full(60, 1 / 60), 20).T, np.uint32)
    expected, best = 300 * rng.dirichlet(np.full(60, 30), 20).T.copy(), np.zeros(20)
    readjusted_maxima(counts, expected, windows.members, windows.sizes, 300.0, best)
    circles = [windows.members[c, :n] for c, n, *_ in windows.locate(np.arange(windows.count))]
    every = [search.scan_statistic(counts[c].sum(0), expected[c].sum(0), 300) for c in circles]
    np.testing.assert_allclose(best, np.max(every, axis=0), atol=1e-9)


def test_p_values_are_uniform_without_a_cluster():
    """With replicates that are not readjusted, they average about 0.8."""
    rng, p_values = np.random.default_rng(0), []
    first = SPEC.prepare(with_cases(rng, 20)[0], formula=FORMULA, replicates=39)
    members = first.windows.members
    for _ in range(80):
        problem = replace(first, table=with_cases(rng, 20, first.table)[0])
        vars(problem).update(windows=first.windows, covariates=first.covariates)
        sums = (problem.running_sums(v)[1][members] for v in (problem.response, problem.expected))
        largest = search.scan_statistic(*(s.cumsum(1) for s in sums), problem.response.sum()).max()
        p_values.append((1 + np.sum(search.null_maxima(problem, 0) >= largest)) / 40)
    assert np.mean(p_values) == pytest.approx(0.51, abs=0.1)  # three standard errors
    assert np.mean(np.array(p_values) <= 0.05) < 0.125


@pytest.mark.filterwarnings("ignore:folds that have not converged")
def test_a_fit_predicts_is_saved_and_is_cross_validated(tmp_path):
    table = with_cases(np.random.default_rng(0), 200)[0]
    fitted = fit(table, formula=FORMULA, replicates=39, seed=1, draws=100, chains=1, progress=False)
    rows = table.iloc[[0] * 3].assign(id="new", z=[-0.3, 0.3, 0.3], district=[4, 4, 99])
    predicted = fitted.predict(rows)
    low, high, _ = predicted["mean"]
    assert np.log(high / low) == pytest.approx(np.sin(1.5), abs=0.15)
    assert np.diff(predicted.eval("log(sd / mean)"))[1] > np.log(2)
    fitted.save(tmp_path / "fit.nc")
    assert load(tmp_path).predict(rows).equals(predicted)
    assert "Smooth effects, with 95% bands" in fitted.plot()
    said = str(fitted.conclusions())
    assert "varies with z" in said and "one district to another" in said and "Each unit" not in said
    held_out = cross_validate(fitted, folds=2)
    crps = held_out.rows.groupby("method")["crps"].mean()
    assert crps["model"] < 0.6 * crps["baseline"]
