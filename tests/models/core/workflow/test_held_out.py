import json
import shlex

import numpy as np
import pytest
from scoringrules import crps_ensemble

from data_prep import InputError
from models import check_priors, compare, kriging, load, score
from models.core.cli.zoo_command import main

NAME = "<b>zinc"
DATA = kriging.simulate(1).data.dropna().head(60).rename(columns={"value": NAME})
PAST, HELD = DATA[:45], DATA[45:]
SETTINGS = {"columns": {"value": NAME}, "seed": 1, "method": "laplace", "progress": False}


@pytest.fixture(scope="module")
def fit():
    return kriging.fit(PAST, **SETTINGS)


def test_the_scores_are_those_of_the_fits_own_predictions(fit):
    result = score(fit, HELD)
    expected = crps_ensemble(HELD[NAME].to_numpy(), fit.predictive_draws(HELD), 0)
    ours = result.rows.query("method == 'model'")
    assert ours["crps"].mean() == pytest.approx(expected.mean(), rel=0.03)
    assert ours["row"].tolist() == list(range(1, 16)) and result.scheme == "sites"
    assert str(result).startswith("15 rows were held out") and result.verdicts()[0] in str(result)


def test_the_baseline_does_not_see_the_rows_that_score_it(fit):
    shifted = score(fit, HELD.assign(**{NAME: HELD[NAME] + 50})).scores()
    assert shifted["rmse"].min() > 45


def test_fitted_rows_get_a_warning_and_empty_ones_a_refusal(fit):
    with pytest.warns(UserWarning, match="100% of these rows equal a fitted row"):
        score(fit, PAST)
    with pytest.raises(InputError, match="no responses to score"):
        score(fit, HELD.assign(**{NAME: np.nan}))


def test_a_report_has_what_a_colleague_needs_and_keeps_text_as_text(fit, tmp_path):
    fit.report(tmp_path / "r.html", cv=score(fit, HELD))
    page = (tmp_path / "r.html").read_text()
    assert "<b>zinc" not in page and "For &lt;b&gt;zinc, the model" in page
    for part in ("Cov(field) =", "LogNormal(mu=", "kriging.fit(data, columns=", "Yin, R. (2019)"):
        assert part in page


def test_a_comparison_has_a_report(fit, tmp_path):
    stiff = kriging.fit(PAST, priors={"field_sd": "LogNormal(-6, 0.1)"}, **SETTINGS)
    compare({"<i>flat": stiff, "field": fit}, report=tmp_path / "c.html")
    page = (tmp_path / "c.html").read_text()
    assert "By PSIS-LOO, field is best" in page and "<i>flat" not in page
    assert "&lt;i&gt;flat" in page and "data:image/png" in page


def test_the_recorded_command_gives_the_same_fit_and_scores_belong_to_theirs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PAST.to_csv("my soil.csv", index=False)
    main(["kriging", "my soil.csv", "--value", NAME, "--method", "laplace", "--out", "a"])
    words = shlex.split(json.loads((tmp_path / "a/run.json").read_text())["command"])[1:]
    main([*words[:-1], "b", "--no-report"])
    np.testing.assert_array_equal(load("a").samples("range"), load("b").samples("range"))

    main(["cv", "a", "--folds", "2"])
    main(["report", "a"])
    assert "in 2 folds of blocks" in (tmp_path / "a/report.html").read_text()
    assert main(["compare", "a", "b", "--report", "my soil.csv"]) == 2
    load("b").save("a/fit.nc", overwrite=True)
    main(["report", "a"])
    assert "has not been tested" in (tmp_path / "a/report.html").read_text()


def test_a_prior_check_simulates_from_the_priors_on_the_datas_scale():
    priors = {"level": "Normal(7, 0.001)"}
    priors |= dict.fromkeys(("field_sd", "noise_sd"), "LogNormal(-7, 0.1)")
    table = PAST.assign(value=np.exp(PAST[NAME]))
    check = check_priors(kriging.build(table, formula="log(value) ~ 1", priors=priors), draws=5)
    assert check.simulated.shape == (5, 45, 1)
    np.testing.assert_allclose(check.simulated, np.exp(7), rtol=0.02)
    assert check.priors().loc["level", "prior"] == "Normal(mu=7, sigma=0.001)"
    assert len(check.plot().axes[0].lines) == 6
