import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models.core.ops.errors import draw_errors, log_density
from models.core.sampling.building import interpreted
from models.gstar import SPEC, simulate
from models.gstar.changes import change_probabilities
from models.gstar.model import build
from models.gstar.posterior import Posterior

DATA = SPEC.example().data.sample(frac=0.7, random_state=0)
PRIORS = {"error_sd": "LogNormal(-1, 0.1)"}
CHAPTER = {"longest_gap": 0, "lasting": False, "power": 1}


def huber(z):
    def kernel(z):
        return np.exp(-np.where(np.abs(z) <= 1.345, z**2, 2 * 1.345 * np.abs(z) - 1.345**2) / 2)

    return kernel(z) / (2 * integrate.quad(kernel, 0, 60, points=[1.345], epsabs=1e-13)[0])


@pytest.mark.parametrize("errors", ["normal", "huber", "student"])
def test_density_equals_a_loop_over_days(somewhere, check_gradient, errors):
    problem = SPEC.prepare(DATA, errors=errors, lags=2, priors=PRIORS, **CHAPTER)
    model = build(problem)
    (point, p), expected = somewhere(model), 0
    density = {"normal": stats.norm.pdf, "huber": huber, "student": stats.t(p.get("nu")).pdf}[
        errors
    ]
    known = set(zip(DATA["site"], DATA["time"], strict=True))
    for (group, date), rows in DATA.groupby(["group", "time"]):
        g, day, period = int(group == "treatment"), problem.dates.get_loc(date), date.to_period("Q")
        days = pd.date_range(period.start_time, period.end_time)
        angle, season = (
            np.pi * (days.get_loc(date) + 1) / len(days),
            4 * (date.year - 1988) + date.quarter - 1,
        )
        mean = p["intercept"][g, season] + p["sine"][g, season] * np.sin(angle)
        mean += p["cosine"][g, date.quarter - 1] * np.cos(angle) + p["type_effect"] * (
            rows["type"] == "urban"
        )
        station = rows["site"].str[1:].astype(int) // 2
        mean += (
            p["lag"][g] @ problem.networks[g].filled[np.maximum([day - 1, day - 2], 0)][:, station]
        )
        w = 1 / (cdist(*[rows[["x", "y"]]] * 2) + np.diag(np.full(len(rows), np.inf)))
        filter_ = np.eye(len(rows)) - p["rho"][g] * w / np.maximum(w.sum(1, keepdims=True), 1e-99)
        gap = [
            any((s, date - pd.Timedelta(days=k)) not in known for k in (1, 2)) for s in rows["site"]
        ]
        scale = p["error_sd"][g] * (
            np.where(gap, p["widening"][0], 1) if len(rows) > 1 else p["widening"][1]
        )
        z = filter_ @ (rows["value"] - DATA["value"].mean() - mean) / scale
        expected += np.log(density(z) / scale).sum() + np.linalg.slogdet(filter_)[1]
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    joint = Posterior(problem).pointwise(p, np.random.default_rng(0)).joint_log_likelihood
    np.testing.assert_allclose([ours, joint], expected, rtol=1e-9)
    check_gradient(model, point)


def test_huber_draws_follow_its_density():
    draws, edges = (
        draw_errors("huber", 100_000, None, np.random.default_rng(0)),
        np.linspace(-4, 4, 33),
    )
    expected = np.exp(log_density("huber", edges[1:] - 0.125, None)) / 4
    np.testing.assert_allclose(np.histogram(draws, edges)[0] / len(draws), expected, atol=0.003)


def test_shifts_are_found_and_seasons_and_drift_are_not():
    rng, t = np.random.default_rng(0), np.arange(40)
    quiet = [signal.lfilter([1], [1, -0.5], rng.normal(size=40)) + 3 * (t % 4) for _ in range(20)]
    assert sum(change_probabilities(series, t % 4)[1] < 0.05 for series in quiet) <= 2
    each, none = change_probabilities(quiet[0] + 7 * (t >= 12) + 7 * (t >= 28), t % 4)
    assert none < 0.01 and np.flatnonzero(each > 0.5).tolist() == [12, 28]


def test_gaps_are_warned_of_and_a_whole_record_is_not():
    whole = simulate(0, stations=6, years=1, closed=0, lost=0).data
    assert Posterior(SPEC.prepare(whole, **CHAPTER)).gap_findings() == []
    (finding,) = Posterior(
        SPEC.prepare(whole.sample(frac=0.8, random_state=0), **CHAPTER)
    ).gap_findings()
    assert finding.level == "warning" and finding.message.startswith("20% of station-days")


def test_bad_networks_are_explained():
    for data, options, message in [
        (pd.concat([DATA, DATA[:1]]), {}, "second value on one day"),
        (DATA.assign(group=DATA["site"]), {}, "6 groups"),
        (DATA, {"control": "west"}, "control is 'west'"),
        (DATA.assign(x=DATA.index), {}, "differs from another row"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(data, **options)
    problem = SPEC.prepare(DATA)
    for change, message in [
        ({"time": -5.0}, "before the fitted days"),
        ({"time": 5000.0}, "over two years ahead"),
        ({"site": "new", "x": 0, "y": 0, "group": "west"}, "not among the fitted"),
        ({"site": "new"}, "differs from another row"),
    ]:
        with pytest.raises(InputError, match=message):
            problem.check_new_rows(problem.table.assign(**change))
