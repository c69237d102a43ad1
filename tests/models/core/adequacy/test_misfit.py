from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from models import kriging
from models.core.adequacy.misfit import Misfit
from models.core.fields.scale import Scale


def findings_of(values, centre, sd, scale="identity", column="zinc", misfit=None, nu=None):
    """For a model that gives the values, on its scale, this centre and sd."""
    scale, rng = Scale(scale), np.random.default_rng(1)
    problem = SimpleNamespace(
        response=values,
        observed=pd.DataFrame({"x": np.arange(len(values)) % 20}),
        schema=SimpleNamespace(columns={"value": column}, responses=["value"]),
    )
    misfit = misfit or Misfit.of_formula(problem, scale)
    errors = rng.standard_t(nu, (24, len(values))) if nu else rng.normal(size=(24, len(values)))
    replicates = scale.backward(centre + sd * errors) - misfit.shift
    return misfit.findings(problem, replicates)


def made_on(scale, sd, rows=600):
    rng = np.random.default_rng(0)
    level = np.exp(rng.uniform(2, 5, rows))
    return level, Scale(scale).backward(rng.normal(Scale(scale).forward(level), sd))


@pytest.mark.parametrize("rows", [30, 60, 300, 5000])
def test_a_model_that_is_right_is_seldom_warned_of(rows):
    rng, warned = np.random.default_rng(2), 0
    for _ in range(100):
        centre, sd = rng.normal(50, 10, rows), np.exp(rng.normal(0, 1, rows))
        warned += bool(findings_of(rng.normal(centre, sd), centre, sd))
    assert warned <= 3


def test_a_station_that_is_noisier_than_the_rest_is_named():
    values = np.random.default_rng(2).normal(size=2000)
    values[7::20] *= 2.5
    (finding,) = findings_of(values, np.zeros(2000), 1.0)
    assert finding.message.startswith("At 1 of 20 places") and "of row 8 " in finding.message


def test_a_value_is_not_wild_if_the_models_heavy_tails_lead_one_to_expect_it():
    values, centre = np.random.default_rng(2).standard_t(4, 20_000), np.zeros(20_000)
    assert "times the usual" in findings_of(values, centre, 1.0)[0].message
    assert not findings_of(values, centre, 1.0, nu=4)
    values[6] = 500.0
    assert findings_of(values, centre, 1.0, nu=4)[0].message.startswith("In row 7,")


@pytest.mark.parametrize("fitted", ["identity", "sqrt", "log"])
@pytest.mark.parametrize(("true", "sd"), [("identity", 1.0), ("sqrt", 0.2), ("log", 0.1)])
def test_the_advice_names_the_scale_on_which_errors_are_even(true, sd, fitted):
    level, values = made_on(true, sd)
    centre = Scale(fitted).forward(level)
    found = findings_of(values, centre, np.std(Scale(fitted).forward(values) - centre), fitted)
    wanted = [f"Put {Scale(true).label('zinc')} left of the ~ in --formula."] * (true != fitted)
    assert [finding.advice for finding in found] == wanted


def test_a_logarithm_is_not_advised_for_values_that_have_none():
    level, values = made_on("log", 0.1)
    values[level.argmin()] = 0.0
    (finding,) = findings_of(values, level, 7.0, column="zinc (ppm)")
    assert "sqrt(`zinc (ppm)`)" in finding.advice
    (finding,) = findings_of(values - 20, level - 20, 7.0)
    assert finding.advice.startswith("Do not rely")


def test_values_that_were_logged_beforehand_are_recognised():
    level, values = made_on("identity", 1.0)
    (finding,) = findings_of(np.log(values), np.log(level), 0.05, misfit=Misfit())
    assert "too narrow for low values" in finding.message
    assert finding.advice.startswith("If the values are logarithms")


def test_zeros_that_a_square_root_explains_are_no_misfit():
    rng = np.random.default_rng(0)
    centre = rng.normal(0, 3, 3000)
    assert not findings_of(Scale("sqrt").backward(rng.normal(centre, 0.5)), centre, 0.5, "sqrt")


def test_a_wild_value_is_given_in_the_users_terms():
    level, values = made_on("log", 0.01)
    values[41] *= 10
    misfit = Misfit(scale=Scale("log"), shift=2.0)
    (finding,) = findings_of(values - 2, np.log(level), 0.01, "log", misfit=misfit)
    assert finding.message.startswith(f"In row 42, zinc is {values[41] - 2:.4g} where")
    suggested = float(finding.message.split("suggest ")[1].split(",")[0])
    assert suggested == pytest.approx(level[41] - 2, rel=0.02)


def _soil():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 1, (2, 300))
    covariance = np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 0.3) + 0.1 * np.eye(300)
    zinc = np.exp(5 + 0.8 * np.linalg.cholesky(covariance) @ rng.normal(size=300))
    return pd.DataFrame({"x": x, "y": y, "zinc": zinc})


def _warnings(data, formula):
    fit = kriging.fit(data, formula=formula, method="laplace", seed=1, progress=False)
    return [f for f in fit.check().findings if f.message.startswith(("Errors are", "In row"))]


def test_following_the_advice_ends_the_warning():
    assert "log(zinc)" in _warnings(_soil(), "zinc ~ 1")[-1].advice
    assert not _warnings(_soil(), "log(zinc) ~ 1")


def test_a_slip_of_units_is_found_in_its_own_row():
    soil = _soil()
    soil.loc[[3, 7], "zinc"] = np.nan
    soil.loc[99, "zinc"] *= 1000
    (finding,) = _warnings(soil, "log(zinc) ~ 1")
    assert finding.message.startswith("In row 100, zinc is")
