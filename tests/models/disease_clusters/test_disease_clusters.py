import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from data_prep import InputError, datasets
from models.core.sampling.building import interpreted
from models.disease_clusters import SPEC, fit, search, simulate
from models.disease_clusters.checks import spread_findings
from models.disease_clusters.effects import effect_tables
from models.disease_clusters.model import build
from models.disease_clusters.posterior import Posterior
from models.disease_clusters.windows import Windows

DATA = simulate(1, areas=14, cases=60).data
FAMILIES = ["poisson", "binomial", "area_effects", "zero_inflated"]


def pmf(family, y, eta, p_zero):
    if family == "binomial":
        return stats.binom.pmf(y, 10_000, special.expit(eta))
    return p_zero * (y == 0) + (1 - p_zero) * stats.poisson.pmf(y, np.exp(eta))


@pytest.mark.parametrize("family", FAMILIES)
def test_joint_density_equals_scipys(somewhere, check_gradient, family):
    problem = SPEC.prepare(
        DATA, family=family, max_share=0.5, scan_level=1, priors={"gamma": "Normal(0, 1)"}
    )
    model = build(problem)
    point, p = somewhere(model)
    cluster = problem.design["cluster"].to_numpy()[0]
    eta = problem.offset + np.append(p["gamma"], p["level"])[cluster] + p.get("area_effect_raw", 0)
    expected = np.log(pmf(family, problem.response, eta, p.get("p_zero", 0))).sum()
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )
    check_gradient(model, point)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_windows_score_equals_brute_force_integration(family):
    problem = SPEC.prepare(
        DATA.assign(count=DATA["count"].mask(DATA.index > 11, 0)), family=family, max_share=0.5
    )
    inside, y = problem.design["cluster"].to_numpy()[0] == 0, problem.response
    z, weights = np.polynomial.hermite_e.hermegauss(60)

    def log_likelihood(gamma, x):
        eta = (problem.offset + inside * gamma[..., None])[..., None]
        if family == "area_effects":
            return np.log(
                pmf(family, y[:, None], eta + np.exp(x) * z, 0) @ weights / weights.sum()
            ).sum(-1)
        return np.log(
            pmf(family, y, eta[..., 0], special.expit(x) * (family == "zero_inflated"))
        ).sum(-1)

    gammas, xs = np.arange(-2, 3, 0.01) + 0.005, np.linspace(-9, 1.5, 43)
    prior = stats.beta.pdf(special.expit(xs), 2, 4)
    prior = stats.norm.pdf(xs, *search.AREA_SD) if family == "area_effects" else prior
    logs = np.array([log_likelihood(gammas, x) for x in xs])
    mass = special.softmax(logs + np.log(prior)[:, None] - gammas**2 / 200)
    dic = 2 * log_likelihood(mass.sum(0) @ gammas, mass.sum(1) @ xs) - 4 * np.sum(mass * logs)
    assert problem.design["dic"][0].item() == pytest.approx(dic, abs=0.05)
    assert problem.design["p_negative"][0].item() == pytest.approx(
        mass[:, gammas < 0].sum(), rel=0.03
    )


def test_windows_and_the_scan_equal_a_loop_over_sets():
    rng = np.random.default_rng(0)
    data = pd.concat(
        [
            DATA.assign(time=t, count=rng.poisson(3 + 6 * (DATA["x"] < 40) * (t == 2)))
            for t in range(4)
        ]
    )
    problem, y = (
        SPEC.prepare(data, max_share=0.3, adjust_time=False),
        data["count"].to_numpy().reshape(4, -1),
    )
    places = DATA[["x", "y"]].to_numpy()
    circles = {
        tuple(sorted(np.argsort(np.hypot(*(places - c).T))[:k]))
        for c in places
        for k in range(1, 5)
    }
    spans = [(0, 4), *((a, a + n) for n in (1, 2) for a in range(5 - n))]
    assert problem.design["windows"] == len(circles) * len(spans)
    blocks = [y[a:b, list(circle)] for circle in circles for a, b in spans]
    best = max(search.scan_statistic(b.sum(), b.size * y.mean(), y.sum()) for b in blocks)
    assert problem.design["scan_statistic"].max() == pytest.approx(best)
    assert (problem.design["start"][0], problem.design["end"][0]) == (2, 3)


def test_the_scan_test_holds_its_level():
    problem = SPEC.prepare(DATA, max_share=0.3)
    rng, windows = np.random.default_rng(1), problem.windows
    counts = rng.multinomial(60, np.full(14, 1 / 14), 2000)[:, windows.members].cumsum(axis=-1)
    statistics = search.scan_statistic(counts, 60 / 14 * np.arange(1, 5), 60).max(axis=(1, 2))
    p_values = (
        1 + np.sum(search.null_maxima(problem, 0) >= statistics[:, None] - 1e-9, axis=1)
    ) / 1000
    assert 0.02 < np.mean(p_values <= 0.05) < 0.07


def over_time(rates, seed=0):
    table = pd.DataFrame({"time": range(len(rates))}).merge(DATA, "cross")
    return table.assign(count=np.random.default_rng(seed).poisson(rates[table["time"]]))


@pytest.mark.parametrize("rates", [60 * 1.03 ** np.arange(12), np.r_[0, 30, 30, 60, 30, 2]])
def test_a_change_of_the_whole_map_is_no_cluster(rates):
    def maps_with_one(count, **options):
        made = (SPEC.prepare(over_time(rates, k), replicates=39, **options) for k in range(count))
        return sum(len(problem.passing) > 0 for problem in made)

    assert maps_with_one(20, max_share=0.3) <= 3
    assert maps_with_one(5, max_share=0.3, adjust_time=False) == 5


def test_a_new_time_follows_the_trend():
    problem = SPEC.prepare(over_time(1000 * 1.03 ** np.arange(12)), replicates=19)
    predict = Posterior(problem).predictor(problem.observed[:1].assign(time=20.0))
    draw = {"level": 0.0, "gamma": np.zeros(len(problem.passing))}
    counts = [predict(draw, np.random.default_rng(k)) for k in range(50)]
    assert np.mean(counts) == pytest.approx(1000 * 1.03**20, rel=0.03)


def test_a_formula_may_hold_the_trend_itself():
    table = over_time(30 * 1.03 ** np.arange(12))
    own, added = (SPEC.prepare(table, formula=text, replicates=19) for text in ("~ time", "~ 1"))
    np.testing.assert_allclose(own.expected, added.expected, rtol=1e-3)


def test_clusters_that_fail_the_test_are_listed_but_carry_no_risk():
    problem = SPEC.prepare(simulate(3, areas=200, cases=2000).data, formula="~ z", max_share=0.05)
    assert problem.passing.tolist() == [0] and problem.design.sizes["found"] > 1
    risks = Posterior(problem).log_risks(problem.observed)({"level": 0.0, "gamma": [1.0]}, None)
    np.testing.assert_array_equal(risks, problem.design["cluster"].to_numpy()[problem.cells] == 0)
    last = problem.design.isel(found=-1)
    law = stats.gamma(last["observed"], scale=1 / last["expected"])
    interval = np.log(law.ppf([0.025, 0.975]))
    np.testing.assert_allclose(last["gamma_alone"][1:], interval, atol=0.01)


def test_area_effects_widen_a_covariates_error_and_are_reported():
    rng = np.random.default_rng(0)
    table = simulate(0, areas=60).data
    plain = SPEC.prepare(table.assign(count=rng.poisson(50, 60)), replicates=19)
    table["count"] = rng.poisson(50 * np.exp(table["z"] + rng.normal(0, 0.5, 60)))
    problem = SPEC.prepare(table, formula="~ z", replicates=19)
    assert "area_effects" in spread_findings(problem, {"level": 0.0})[0].advice
    assert not spread_findings(plain, {"level": 0.0})

    def glm(rows):
        return sm.GLM(rows["count"], sm.add_constant(rows["z"]), sm.families.Poisson()).fit()

    estimate, error = effect_tables(problem)["adjustment"].loc[0, ["estimate", "se"]]
    jackknife = np.linalg.norm([glm(table.drop(k)).params["z"] - estimate for k in table.index])
    assert estimate == pytest.approx(glm(table).params["z"], abs=1e-8)
    assert error == pytest.approx(jackknife, rel=0.05) and error > 2.5 * glm(table).bse["z"]


def test_a_screened_search_finds_the_same_cluster(monkeypatch):
    table = over_time(np.full(8, 10))
    table["count"] += 15 * (table["x"] < 30) * table["time"].between(3, 4)
    whole = SPEC.prepare(table, max_share=0.5).design.isel(found=0)
    monkeypatch.setattr(search, "_MOST_SCORED", 0)
    screened = SPEC.prepare(table, max_share=0.5).design.isel(found=0)
    for name in ("centre", "size", "start", "end", "dic", "scan_p_value"):
        assert screened[name].item() == pytest.approx(whole[name].item())


def test_ten_years_of_months_in_281_areas_are_not_too_many():
    points = simulate(0, areas=281).data[["x", "y"]].to_numpy()
    assert Windows.of(points, np.ones(281), 120, np.arange(120), 0.15, 0.5).count > 50_000_000


def test_replicates_maxima_equal_a_search_of_every_window():
    problem = SPEC.prepare(over_time(np.array([3, 9, 5])), max_share=0.3, replicates=50)
    counts, total = search._null_counts(problem, 0), problem.response.sum()
    assert (np.ptp(problem.running_sums(counts).sum(axis=1), axis=1) == 0).all()
    best = np.zeros(50)
    for centre, size, start, end in problem.windows.locate(np.arange(problem.windows.count)):
        inside = np.isin(problem.cells[1], problem.windows.members[centre, :size])
        inside &= (start <= problem.cells[0]) & (problem.cells[0] < end)
        expected = total * problem.expected[inside].sum() / problem.expected.sum()
        best = np.maximum(best, search.scan_statistic(counts[inside].sum(0), expected, total))
    np.testing.assert_allclose(search.null_maxima(problem, 0), best, atol=1e-8)


def test_the_left_side_names_the_cases_or_is_refused():
    table = DATA.assign(deaths=DATA["count"] + 1)
    assert SPEC.prepare(table, formula="deaths ~ z").response.sum() == table["deaths"].sum()
    with pytest.raises(InputError, match="only the column of cases"):
        SPEC.prepare(table, formula="log(count) ~ z")
    with pytest.raises(InputError, match="the formula names"):
        SPEC.prepare(table, {"count": "count"}, formula="deaths ~ z")
    assert SPEC.options.from_saved({"formula": "log(count) ~ z"}).formula == "~ z"


def test_strata_are_standardised():
    old = DATA.assign(stratum="old", population=100 * (1 + DATA.index), count=1.0 + DATA.index)
    problem = SPEC.prepare(pd.concat([old, DATA.assign(stratum="young", count=2.0)]))
    np.testing.assert_allclose(problem.expected, 3 + np.arange(14))


def test_data_without_a_cluster_still_give_a_report(tmp_path):
    fitted = fit(DATA.assign(count=4), seed=1, draws=50, chains=2, progress=False)
    assert fitted.tables()["clusters"].empty and "No window" in str(fitted.check())
    fitted.report(tmp_path / "report.html")


def test_ny8_gives_the_chapters_clusters(real_data):
    problem = SPEC.prepare(datasets.load("ny8"))
    found = problem.design.isel(found=slice(3))
    assert list(problem.areas.index[found["centre"].to_numpy()]) == [
        "36007014300",
        "36023990600",
        "36067000400",
    ]
    np.testing.assert_allclose(found["observed"], [103.63, 44.50, 44.69], atol=0.005)
    np.testing.assert_allclose(found["expected"], [62.97, 22.78, 25.56], atol=0.005)


def test_bad_areas_are_explained():
    for data, message in [
        (DATA.drop(columns="population"), "no column 'population' or 'expected'"),
        (pd.concat([DATA, DATA[:1]]), "repeats an area"),
        (DATA.assign(count=DATA["count"] - 2), "is negative"),
        (DATA.assign(population=DATA.index), "none can be expected"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(data)


def test_a_new_area_joins_the_cluster_whose_circle_holds_it():
    problem = SPEC.prepare(simulate(1, areas=60, cases=3000, size=8).data)
    rows = problem.observed
    own = problem.cluster_of(rows)
    assert (own == 0).sum() > 1
    np.testing.assert_array_equal(problem.cluster_of(rows.assign(id="new")), own)
    assert (problem.cluster_of(rows.assign(id="new", x=1e9)) == -1).all()
