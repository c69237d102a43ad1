import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import advection_diffusion, kriging
from models.core.fields.panel.layout import suits_panel
from models.core.sampling.building import interpreted
from models.core.stations.lasting import lasting_at
from models.kriging.posterior import Posterior


def weather(sites=20, steps=60, swing=3.0, persistence=0.2, lost=0.0, seed=0):
    """A field with this persistence, on a slow swing that all sites share."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 10, (sites, 2))
    shocks = rng.multivariate_normal(np.zeros(sites), np.exp(-cdist(points, points) / 5), steps)
    field = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=0)
    values = field + swing * np.cos(np.linspace(0, 6, steps))[:, None]
    rows = pd.DataFrame({"time": np.arange(steps)})
    rows = rows.merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    return rows.assign(value=rng.normal(values.ravel(), 0.3))[rng.random(len(rows)) >= lost]


def covariance(draw, first, second):
    lags = np.abs(np.subtract.outer(first["time"].to_numpy(), second["time"].to_numpy()))
    decay = cdist(first[["x", "y"]], second[["x", "y"]]) / draw["range"] + lags / draw["time_range"]
    swing = draw["swing_sd"] ** 2 * np.exp(-lags / draw["swing_range"])
    return draw["field_sd"] ** 2 * np.exp(-decay) + swing


@pytest.mark.parametrize("lost", [0.02, 0.4], ids=["panel", "filter"])
@pytest.mark.parametrize("lasting", [False, True])
def test_the_density_and_each_value_given_the_rest(lost, lasting, somewhere, check_gradient):
    data, options = weather(steps=10, lost=lost), {"swing": True, "lasting": lasting}
    problem, model = kriging.SPEC.prepare(data, **options), kriging.build(data, **options)
    assert suits_panel(problem.solver, True) == (lost < 0.1)
    (point, draw), rows = somewhere(model), problem.observed
    whole = covariance(draw, rows, rows) + draw["noise_sd"] ** 2 * np.eye(len(rows))
    if lasting:
        levels = lasting_at(draw).covariance(problem.sites.points)
        whole += levels[np.ix_(problem.sites.of_row, problem.sites.of_row)]
    logp = stats.multivariate_normal(cov=whole).logpdf(rows["value"] - draw["level"])
    assert interpreted(model.value_vars, [model.observedlogp])(*point)[0] == pytest.approx(logp)
    check_gradient(model, point)

    _, variance, joint = Posterior(problem).leave_one_out(draw)
    np.testing.assert_allclose(variance, 1 / np.linalg.inv(whole).diagonal(), rtol=1e-5)
    assert joint == pytest.approx(logp)


def test_predictions_are_the_exact_conditional(somewhere, linear_moments):
    data, options = weather(sites=4, steps=5, lost=0.2), {"swing": True, "lasting": False}
    problem, draw = (
        kriging.SPEC.prepare(data, **options),
        somewhere(kriging.build(data, **options))[1],
    )
    rows, signal_at = problem.observed, Posterior(problem).signal
    new = pd.concat([rows[:2].assign(time=[1.5, 7]), rows[:2].assign(x=20.0, time=[2, 9])])
    mean, spread = linear_moments(lambda rng: signal_at(new)(draw, rng)[0])
    known = covariance(draw, rows, rows) + draw["noise_sd"] ** 2 * np.eye(len(rows))
    cross = covariance(draw, new, rows)
    gain = np.linalg.solve(known, cross.T).T
    expected = draw["level"] + gain @ (rows["value"] - draw["level"])
    np.testing.assert_allclose(mean, expected, atol=1e-5)
    np.testing.assert_allclose(spread, covariance(draw, new, new) - gain @ cross.T, atol=1e-5)


def test_it_is_added_only_where_it_outlasts_the_field():
    assert kriging.SPEC.prepare(weather()).has_swing
    assert kriging.SPEC.prepare(weather(lost=0.4)).has_swing
    outages = weather(swing=8).loc[lambda rows: (rows["time"] + 37 * rows["x"]) % 60 > 20]
    assert kriging.SPEC.prepare(outages).has_swing
    assert not kriging.SPEC.prepare(weather(), swing=False).has_swing
    assert not kriging.SPEC.prepare(weather(), formula="value ~ s(time)").has_swing
    separable = (weather(swing=0, persistence=rho, seed=k) for rho in (0, 0.5, 0.9) for k in (1, 2))
    assert not any(kriging.SPEC.prepare(data).has_swing for data in separable)


def test_a_forecast_stays_with_the_swing():
    data = weather()
    fit = kriging.fit(data[data["time"] < 57], method="laplace", seed=1, progress=False)
    later = data[data["time"] >= 57]
    assert abs(fit.predict(later)["mean"].mean() - later["value"].mean()) < 1.2
    assert "share a swing" in str(fit.conclusions()) and "too soon" not in str(fit.check())


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"swing": False}, "with --swing."), ({"likelihood": "vecchia"}, "--likelihood exact")],
)
def test_a_fit_that_lacks_it_says_so(options, advice):
    (finding,) = Posterior(kriging.SPEC.prepare(weather(), **options))._swing_findings()
    assert advice in finding.advice


def test_advection_diffusion_says_when_its_decay_forgets_a_swing():
    spec = advection_diffusion.SPEC
    posterior = spec.part("posterior").Posterior(spec.prepare(weather(), nodes=20))
    assert "too soon" in posterior._swing_findings({"decay": 1.0})[0].message
    assert not posterior._swing_findings({"decay": 0.05})


def test_it_is_refused_where_it_cannot_be_integrated_out():
    with pytest.raises(InputError, match="needs --likelihood exact"):
        kriging.SPEC.prepare(weather(), swing=True, likelihood="vecchia")
    with pytest.raises(InputError, match="needs times"):
        kriging.SPEC.prepare(weather().drop(columns="time"), swing=True)


def test_the_chart_is_undone_and_has_its_jacobian(check_chart):
    check_chart(kriging.build(weather(sites=5, steps=12), swing=True), 0.5)
