"""What every model promises. A new folder under models/ is tested here without an edit."""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys

import arviz as az
import jedi
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.backends.arviz import find_observations
from threadpoolctl import threadpool_limits

from data_prep import InputError, datasets
from models import compare, from_draws, load
from models.core.cli import model_command, zoo_command
from models.core.cli.outputs import OF_EVERY_FIT
from models.core.results.folds import make_folds, without
from models.core.sampling.building import INTERPRETED, interpreted
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.density import Density
from models.core.sampling.sampler_kernels import log_density
from models.core.workflow.spec import find_spec, model_names

SHORT = {"draws": 100, "chains": 2, "progress": False}


@pytest.fixture(params=model_names())
def spec(request):
    return find_spec(request.param)


@pytest.fixture
def example(spec):
    return spec.example()


@pytest.fixture
def fit(spec, example_fit):
    return example_fit(spec.name)


def flags(spec, options, folder):
    if spec.second_file and spec.second_file[0] in options:
        name, options = spec.second_file[0], dict(options)
        options.pop(name).to_csv(folder / "second.csv", index=False)
        return [f"--{name}={folder / 'second.csv'}", *flags(spec, options, folder)]
    described = {option.name: option for option in spec.options.describe()}
    return [
        (described[name].flag if value else f"--no-{described[name].flag[2:]}")
        if isinstance(value, bool)
        else f"{described[name].flag}={value}"
        for name, value in options.items()
    ]


def test_build_gives_a_plain_model_with_a_prior_predictive(spec, example):
    model = spec.build(example.data, **example.options)
    assert isinstance(model, pm.Model)
    prior = pm.sample_prior_predictive(
        4, model, random_seed=1, compile_kwargs={"mode": INTERPRETED}
    )
    for name, draws in prior["prior_predictive"].data_vars.items():
        assert draws.shape[2:] == prior["observed_data"][name].shape
        assert np.isfinite(draws).all() and draws.std("draw").max() > 0
    assert len(prior["prior_predictive"].data_vars) > 0


def test_a_printed_model_names_its_distributions(spec, example):
    model = spec.build(example.data, **example.options)
    names = re.findall(r"~ (\w+)\(", model.str_repr())
    assert len(names) == len(model.basic_RVs)
    assert not [name for name in names if "Integrated" in name or "Custom" in name]


def test_help_and_completion_show_the_models_own_options(spec):
    package = importlib.import_module(spec.package)
    for shown in (package.fit, package.build, package.Options):
        keywords, text = inspect.signature(shown).parameters, inspect.getdoc(shown)
        for option in spec.options.describe():
            assert keywords[option.name].default == option.default and f"\n{option.name}\n" in text
        assert all(f"\n{role.name}\n" in text for role in spec.roles)
        assert f"{spec.name}." in text.partition("Examples")[2]
    assert inspect.signature(package.fit).parameters["draws"].default == spec.sampling.draws

    offered = jedi.Interpreter("fit(table, ", [{"fit": package.fit, "table": None}]).complete()
    assert {f"{option.name}=" for option in spec.options.describe()} <= {c.name for c in offered}


def test_the_example_in_the_help_is_accepted(spec, real_data):
    problem = eval(f"prepare({spec.usage})", {"prepare": spec.prepare, "datasets": datasets})
    assert len(problem.observed) > 10


def test_the_joint_likelihood_and_the_prior_groups_are_the_models(spec, fit, example):
    model, tree = spec.build(example.data, **example.options), fit.idata
    as_fitted = fit.posterior.as_observed(list(find_observations(model).values()))
    np.testing.assert_allclose(as_fitted, fit.problem.response, atol=1e-12)
    for name, observed in tree["observed_data"].data_vars.items():
        assert tree["prior_predictive"][name].shape[2:] == observed.shape
        assert tree["prior_predictive"][name].std("draw").max() > 0
    terms = tree["log_prior"].to_dataset()
    assert (
        len(terms) >= len(set(fit.problem.priors) - {"gamma"})
        and terms.sizes["draw"] == SHORT["draws"]
    )
    assert all(np.isfinite(values).all() for values in terms.values())
    moved = fit.sensitivity()["prior"]
    assert moved.max() > 0 and set(moved.index) <= set(fit.summary().index)


def test_a_users_draws_of_the_free_variables_give_the_models_likelihood(spec, example, somewhere):
    model = spec.build(example.data, **example.options)
    points, draws = zip(*(somewhere(model, seed) for seed in (0, 1)), strict=True)
    free = {rv.name: np.array([[draw[rv.name] for draw in draws]]) for rv in model.free_RVs}
    fit = from_draws(model, az.from_dict({"posterior": free}))
    for name, values in draws[1].items():
        np.testing.assert_allclose(fit.samples(name)[1], values, 1e-8, 1e-10, err_msg=name)
    if spec.name == "cylindrical_field":  # its data model holds part of the field's density
        return
    logp = interpreted(model.value_vars, [model.observedlogp])
    joint = fit.with_pointwise["joint_log_likelihood"]["at_draws"].to_numpy()[0]
    # The difference leaves out the Jacobian of a transformed response.
    assert np.diff(joint) == pytest.approx(logp(*points[1])[0] - logp(*points[0])[0], rel=1e-5)


def test_recorded_gradient_matches_finite_differences(spec, example):
    density = Density(spec.build(example.data, **example.options))
    rng = np.random.default_rng(0)
    point = density.flatten({}) + 0.3 * rng.normal(size=density.size)
    steps = 1e-5 * np.eye(density.size)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-4, atol=1e-4)
    by_pytensor = interpreted(density.model.value_vars, density.model.logp(sum=False))
    values, log_jacobian = density.values_at(pt.as_tensor(point))
    *pieces, expected = interpreted([], [*values.values(), pt.as_tensor(log_jacobian)])()
    expected = expected + sum(term.sum() for term in by_pytensor(*pieces))
    assert [density(point)[0], density.value(point)] == pytest.approx([expected] * 2, rel=1e-10)
    packed, gradient = Coordinates(0 * point).packed(density.address), np.empty(density.size)
    assert log_density(point, packed, gradient) == density(point)[0]  # as the sampler sees it
    np.testing.assert_array_equal(gradient, density(point)[1])


def test_harmonic_regression_on_two_tables_shares_code_but_not_data():
    spec = find_spec("harmonic_regression")
    example, densities = spec.example(), []
    for values in (example.data["value"], example.data["value"] ** 2):
        densities.append(Density(spec.build(example.data.assign(value=values), **example.options)))
    point = densities[0].flatten({})
    packed = [Coordinates(0 * point).packed(density.address) for density in densities]
    through_c = [log_density(point, own, np.empty(len(point))) for own in packed]
    assert through_c == [density(point)[0] for density in densities]
    assert through_c[0] != through_c[1] and densities[0]._outputs is densities[1]._outputs


def test_simulation_follows_its_seed(spec):
    pd.testing.assert_frame_equal(spec.simulate(3).data, spec.simulate(3).data)
    assert not spec.simulate(3).data.equals(spec.simulate(4).data)


def test_summary_has_the_promised_columns(fit):
    summary = fit.summary()
    assert list(summary) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert np.isfinite(summary[["mean", "sd"]]).all(axis=None)
    assert (summary["lower"] <= summary["upper"]).all()


def test_predictions_keep_the_rows_and_cover_the_data(fit, example):
    rows = example.data.sample(frac=1, random_state=0)
    predictions = fit.predict(rows)
    sources = [fit.problem.schema.columns[name] for name in fit.problem.schema.responses]
    pd.testing.assert_frame_equal(predictions[list(rows)][:: len(sources)], rows)
    observed = rows[sources].to_numpy(dtype=float).ravel()
    inside = (predictions["lower"] <= observed) & (observed <= predictions["upper"])
    assert inside[~np.isnan(observed)].mean() > 0.85
    # Covering is easy for wide intervals: a normal law with the data's sd would need 3.9 of them.
    widths = (predictions["upper"] - predictions["lower"]).to_numpy().reshape(len(rows), -1)
    assert np.isfinite(predictions[["mean", "sd", "lower", "upper"]]).all(axis=None)
    assert (np.median(widths, axis=0) < 4.5 * rows[sources].std().to_numpy()).all()
    assert (widths.max(axis=0) < 10 * (rows[sources].max() - rows[sources].min()).to_numpy()).all()


def test_prediction_ignores_the_response_in_new_rows(fit, example):
    sources = [fit.problem.schema.columns[name] for name in fit.problem.schema.responses]
    rows = example.data.tail(5)
    without = fit.predict(rows.drop(columns=sources))
    np.testing.assert_array_equal(fit.predict(rows)["mean"], without["mean"])


@pytest.mark.filterwarnings("ignore:.* not hold for this fit")
def test_criteria_are_finite_and_loo_agrees_with_arviz(fit):
    criteria = fit.criteria()
    assert np.isfinite(criteria).all()
    assert criteria["elpd_loo"] == pytest.approx(az.loo(fit.idata, reff=1.0).elpd, abs=1.0)


def test_conclusions_are_sentences_and_begin_with_any_failure(fit):
    verdict, *said = fit.conclusions()
    assert verdict == fit.check().verdict and "has not converged" in verdict
    assert said and all(re.fullmatch(r"[A-Z].*\.", sentence) for sentence in said)
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(said))


def test_no_colour_scale_hides_values_without_saying_so(fit):
    for title, figure in fit.plot().items():
        painted = [c for axes in figure.axes for c in axes.collections if c.get_array() is not None]
        bars = {c.get_clim(): c.colorbar for c in painted if c.colorbar}
        for own in (c for c in painted if c.get_clim() in bars and np.ma.count(c.get_array())):
            (low, high), values = own.get_clim(), np.ma.masked_invalid(own.get_array())
            slack, extend = 1e-4 * max(abs(low), abs(high)), bars[own.get_clim()].extend
            assert values.max() <= high + slack or extend in ("max", "both"), title
            assert values.min() >= low - slack or extend in ("min", "both"), title


def test_saved_fit_opens_whole(fit, example, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again, rows = load(tmp_path), example.data.tail(8)
    pd.testing.assert_frame_equal(again.predict(rows), fit.predict(rows))
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    assert again.problem.priors == fit.problem.priors
    assert again.problem.options == fit.problem.options
    assert "posterior" in az.from_netcdf(tmp_path / "fit.nc").children
    with pytest.warns(UserWarning):  # a fit this short has not converged
        compare({"a": fit, "b": again})
    pd.testing.assert_series_equal(
        again.pointwise_criteria.totals(), fit.pointwise_criteria.totals()
    )


def test_same_seed_gives_the_same_draws_in_any_row_order(spec, fit, example):
    shuffled = example.data.sample(frac=1, random_state=1)
    again = spec.fit(shuffled, seed=1, **SHORT, **example.options)
    assert again.draws["posterior"].equals(fit.draws["posterior"])


@pytest.mark.parametrize("name", ["reaction_diffusion", "moving_knots", "spatial_glmm"])
def test_a_design_and_its_folds_are_the_same_on_any_number_of_cores(name):
    """These take eigenvectors of matrices that are large enough for BLAS to share out."""
    spec = find_spec(name)
    simulation, learnt = spec.simulate(seed=1), []
    for cores in (1, 2):
        with threadpool_limits(cores, user_api="blas"):
            problem = spec.prepare(simulation.data, **simulation.options)
            learnt.append([problem, without(problem, problem.table.index[-5:])])
    for alone, shared in zip(*learnt, strict=True):
        xr.testing.assert_identical(alone.design, shared.design)
        assert alone.priors == shared.priors


def test_a_fold_learns_nothing_from_the_rows_that_it_hides(spec, example):
    """Each side is learnt from its own table, as if two users had brought them."""
    problem = spec.prepare(example.data, **example.options)
    responses = problem.schema.responses
    fold = make_folds(problem, spec.folds, 4 if spec.folds == "sites" else 2)[-1]
    table = problem.table.copy()
    hidden = table.loc[fold.hidden, responses].dropna()
    table.loc[hidden.index, responses] = 2 * hidden[::-1].to_numpy() + 1
    second_file = problem.design[[name for name in problem.carried if name in problem.design]]
    changed = dataclasses.replace(problem, table=table, design=second_file)
    changed = dataclasses.replace(changed, design=changed.freeze())
    changed = dataclasses.replace(changed, priors=changed.default_priors())
    first, second = (without(p, fold.hidden) for p in (problem, changed))
    xr.testing.assert_allclose(first.design, second.design)
    pd.testing.assert_frame_equal(first.table, second.table)
    assert first.priors == second.priors and len(first.observed) < len(problem.observed)
    first.check_new_rows(problem.table.loc[fold.predicted].drop(columns=responses))


def test_bad_input_is_refused_by_name(spec, fit, example):
    schema = fit.problem.schema
    response = schema.columns[schema.responses[0]]
    with pytest.raises(InputError, match=f"no column '{response}'"):
        spec.build(example.data.drop(columns=response), **example.options)
    typo = example.data.astype({response: object})
    typo.iloc[2, typo.columns.get_loc(response)] = "1O"
    with pytest.raises(InputError, match=f"'{response}', row 3: '1O' is not a number"):
        spec.build(typo, **example.options)
    with pytest.raises(InputError, match="no rows"):
        spec.build(example.data[:0], **example.options)
    with pytest.raises(InputError, match="no option 'colour'"):
        spec.build(example.data, colour="red")
    with pytest.raises(InputError, match="no prior 'colour'"):
        spec.build(example.data, priors={"colour": "Normal(0, 1)"}, **example.options)


RUN_EACH = """
import json, runpy, sys
for package, *sys.argv[1:] in json.loads(sys.argv[1]):
    try:
        runpy.run_module(package, run_name="__main__")
    except SystemExit as end:
        assert not end.code, package
    assert "pandas" in sys.modules and not {"pymc", "pytensor"} & set(sys.modules), package
    print(end="\\f")
"""


def test_help_and_dry_run_do_not_load_pymc(tmp_path):
    """In one process for all models, which spares loading the libraries for each."""
    commands, expected = [], []
    for spec in map(find_spec, model_names()):
        (folder := tmp_path / spec.name).mkdir()
        (example := spec.example()).data.to_csv(folder / "data.csv", index=False)
        dry_run = [str(folder / "data.csv"), "--dry-run", *flags(spec, example.options, folder)]
        commands += [[spec.package, "--help"], [spec.package, *dry_run]]
        expected += ["--predict", str(len(example.data))]
    command = [sys.executable, "-c", RUN_EACH, json.dumps(commands)]
    printed = subprocess.check_output(command, text=True).split("\f")[:-1]
    for words, text, own in zip(commands, printed, expected, strict=True):
        assert own in text, words


def test_command_line_writes_every_file(spec, example, tmp_path, capsys):
    data, rows, out = tmp_path / "data.csv", tmp_path / "rows.csv", tmp_path / "out"
    example.data.to_csv(data, index=False)
    example.data.tail(4).to_csv(rows, index=False)
    arguments = [str(data), "--out", str(out), "--predict", str(rows), "--seed=1", "--draws=40"]
    arguments += ["--chains=2", *flags(spec, example.options, tmp_path)]
    assert model_command.main(spec, arguments) == 3  # 80 draws cannot reach an ESS of 400

    run = json.loads((out / "run.json").read_text())
    assert run["converged"] is False and run["seed"] == 1 and run["sample_seconds"] > 0
    assert {"max_r_hat", "min_ess_bulk", "divergences", "compile_seconds", "versions"} < set(run)
    assert pd.read_csv(out / "summary.csv").columns[0] == "parameter"
    report = (out / "report.html").read_text()
    assert "has not converged" in report and report.count("data:image/png") >= 4
    assert 'src="http' not in report and "<script" not in report

    declared = [*OF_EVERY_FIT, "predictions.csv", *spec.results]
    assert {path for name in declared for path in out.glob(name)} == set(out.iterdir())

    first = (out / "predictions.csv").read_text()
    (out / "predictions.csv").unlink()
    assert zoo_command.main(["predict", str(out), str(rows)]) == 0
    assert (out / "predictions.csv").read_text() == first

    saved = (out / "fit.nc").read_bytes()
    capsys.readouterr()
    assert model_command.main(spec, arguments) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (out / "fit.nc").read_bytes() == saved
