"""The Laplace method, on the model that most users will try it with."""

import json

import numpy as np
import pytest
from scipy import stats

from models import cross_validate, kriging, load, separable_counts
from models.core.cli import model_command, zoo_command
from models.core.sampling import importance

DATA = kriging.simulate(1, sites=60).data


@pytest.fixture(scope="module")
def fit():
    return kriging.fit(DATA, seed=1, method="laplace", progress=False)


def test_it_agrees_with_nuts_and_says_how_it_was_made(fit):
    exact, summary = kriging.fit(DATA, seed=1, draws=1500, progress=False), fit.summary()
    for name in summary.index:  # the range's long tail leaves its mean and sd too noisy to compare
        assert stats.ks_2samp(fit.samples(name), exact.samples(name)).statistic < 0.06
    assert fit.check().converged and "not Markov chains" in str(fit.check())
    # Resampled draws always look well mixed, so that is not what is reported.
    assert summary["r_hat"].isna().all()
    assert (summary["ess_bulk"] == fit.run["importance"]["ess"]).all()
    assert 400 <= fit.run["importance"]["ess"] <= fit.run["importance"]["points"]


def test_one_seed_gives_the_same_draws(fit):
    again = kriging.fit(DATA, seed=1, method="laplace", progress=False)
    assert again.draws["posterior"].equals(fit.draws["posterior"])


def test_too_few_effective_points_lead_on_to_nuts(monkeypatch):
    monkeypatch.setattr(importance, "_MOST_POINTS", 300)
    fit = kriging.fit(DATA, seed=1, method="laplace", progress=False)
    assert fit.run["method"] == "nuts" and "importance" not in fit.run
    assert "NUTS takes the place" in str(fit.check()) and fit.summary()["r_hat"].notna().all()


def test_separable_counts_has_no_useful_mode_and_says_so():
    made = separable_counts.SPEC.example()
    short = {"draws": 10, "tune": 10, "chains": 1, "progress": False}
    fit = separable_counts.fit(made.data, seed=1, method="laplace", **short, **made.options)
    assert "mode says little" in fit.run["instead_of_laplace"]


def test_folds_are_fitted_as_the_fit_was(fit, tmp_path):
    result = cross_validate(fit, "rows", 2, keep=tmp_path)
    assert result.rows["converged"].all() and len(list(tmp_path.glob("*laplace*"))) == 2


def test_the_report_can_wait(tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    out, flags = tmp_path / "out", ["--method=laplace", "--no-report", "--seed=1"]
    assert (
        model_command.main(kriging.SPEC, [str(tmp_path / "data.csv"), f"--out={out}", *flags]) == 0
    )
    assert {path.name for path in out.iterdir()} == {"fit.nc", "summary.csv", "run.json"}
    assert json.loads((out / "run.json").read_text())["method"] == "laplace"
    assert zoo_command.main(["report", str(out)]) == 0
    assert "by the Laplace method" in (out / "report.html").read_text()
    assert np.isfinite(load(out).criteria()["elpd_loo"])
