"""A model that a user changes and samples, and the `Fit` of those draws."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from data_prep import InputError
from models import cross_validate, from_draws, kriging, load
from models.core.sampling.building import INTERPRETED

DATA = kriging.SPEC.example().data


@pytest.fixture(scope="module")
def sampled():
    with kriging.build(DATA) as model:
        usual = pm.LogNormal("usual_noise", np.log(0.05), 0.05)
        pm.Potential(
            "quiet",
            pm.logp(pm.Normal.dist(pm.math.log(usual), 0.05), pm.math.log(model["noise_sd"])),
        )
        # The page for PyMC users has the compiled route, which is tested with it.
        uncompiled, quiet = {"compile_kwargs": {"mode": INTERPRETED}}, {"progressbar": False}
        step = pm.NUTS(max_treedepth=3, early_max_treedepth=3, **uncompiled)
        draws = pm.sample(100, tune=150, step=step, chains=2, cores=1, random_seed=1, **quiet)
        pm.compute_log_likelihood(draws, **uncompiled, **quiet)
    return model, draws


def test_the_fit_has_the_users_posterior_and_a_term_for_each_row(sampled, tmp_path):
    model, draws = sampled
    fit = from_draws(model, draws)
    assert fit.summary().loc["noise_sd", "mean"] == pytest.approx(0.05, rel=0.1)
    assert az.loo(fit.idata).n_data_points == len(DATA)
    np.testing.assert_allclose(
        fit.idata["joint_log_likelihood"]["at_draws"], draws["log_likelihood"]["value"]
    )
    usual = fit.idata["posterior"]["usual_noise"]
    expected = stats.norm.logpdf(np.log(fit.idata["posterior"]["noise_sd"]), np.log(usual), 0.05)
    np.testing.assert_allclose(fit.idata["log_prior"]["quiet"], expected)
    np.testing.assert_allclose(
        fit.idata["log_prior"]["usual_noise"], stats.lognorm.logpdf(usual, 0.05, 0, 0.05)
    )

    fit.save(tmp_path / "fit.nc")
    again = load(tmp_path)
    assert again.predict(DATA[:3]).equals(fit.predict(DATA[:3]))
    again.report(tmp_path / "report.html")
    assert "The model adds usual_noise, quiet" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="sampled outside"):
        cross_validate(again)


def test_free_variables_alone_are_enough(sampled, tmp_path):
    model, draws = sampled
    free = draws["posterior"].to_dataset()[[rv.name for rv in model.free_RVs]]
    bare = from_draws(model, xr.DataTree.from_dict({"posterior": free.transpose("draw", ...)}))
    assert bare.summary().equals(from_draws(model, draws).summary())
    assert "divergent" not in repr(bare.check()) and "--" not in repr(bare.check().findings[1:3])
    bare.report(tmp_path / "report.html")


def test_draws_of_another_model_are_refused(sampled):
    model, draws = sampled
    with pytest.raises(InputError, match="other values of 'value'"):
        from_draws(kriging.build(DATA.assign(value=DATA["value"] + 1)), draws)
    fewer = xr.DataTree.from_dict({"posterior": draws["posterior"].to_dataset().drop_vars("range")})
    with pytest.raises(InputError, match="free variable 'range'"):
        from_draws(model, fewer)
    with pytest.raises(InputError, match="the very model"):
        from_draws(pm.Model(), draws)


def test_log_prior_is_the_stated_one_and_sensitivity_finds_a_tight_prior():
    priors = {"noise_sd": "LogNormal(-0.2, 0.05)"}
    fit = kriging.fit(DATA, priors=priors, draws=300, chains=2, seed=1, progress=False)
    expected = stats.lognorm.logpdf(fit.idata["posterior"]["noise_sd"], 0.05, 0, np.exp(-0.2))
    np.testing.assert_allclose(fit.idata["log_prior"]["noise_sd"], expected)
    table = fit.sensitivity()
    assert (
        table.loc["noise_sd", "prior"] > 0.05 and "potential" in table.loc["noise_sd", "diagnosis"]
    )
    np.testing.assert_allclose(az.psense_summary(fit.idata)["prior"], table["prior"])
    assert az.plot_ppc_dist(fit.idata, group="prior_predictive", backend="none").viz.children


def test_a_notebook_shows_a_fit_and_a_users_text_stays_text(saved_fit):
    fit = saved_fit("kriging")
    object.__setattr__(fit.problem, "source", "<b onclick=1>.csv")
    page = fit._repr_html_()
    assert "&lt;b onclick=1&gt;.csv" in page and "<b onclick" not in page
    assert "<th>noise_sd</th>" in page and fit.check()._repr_html_() in page
    assert fit.check().verdict in page and page.count("<li>") == len(fit.check().findings)
