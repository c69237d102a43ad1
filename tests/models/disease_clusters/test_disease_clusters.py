import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from data_prep import InputError, datasets
from models.core.workflow.density import interpreted
from models.disease_clusters import SPEC, fit, search, simulate
from models.disease_clusters.model import build

DATA = simulate(1, areas=14, cases=60).data
FAMILIES = ["poisson", "binomial", "area_effects", "zero_inflated"]


def pmf(family, y, eta, p_zero):
    if family == "binomial":
        return stats.binom.pmf(y, 10_000, special.expit(eta))
    return p_zero * (y == 0) + (1 - p_zero) * stats.poisson.pmf(y, np.exp(eta))


@pytest.mark.parametrize("family", FAMILIES)
def test_joint_density_equals_scipys(somewhere, check_gradient, family):
    problem = SPEC.prepare(DATA, family=family, max_share=0.5, priors={"gamma": "Normal(0, 1)"})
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
    problem, y = SPEC.prepare(data, max_share=0.3), data["count"].to_numpy().reshape(4, -1)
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
