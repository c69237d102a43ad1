"""What every model must say, or not say, before a user trusts it. The fits are read from disk."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from models import Fit, compare, kriging, wavelet_dynamics
from models.core.cli import zoo_command
from models.core.contract.definition import read_new_rows
from models.core.contract.reach import far_rows, stretch_findings
from models.core.results.folds import make_folds, without
from models.core.workflow.cross_validation import baselines_of, scored, with_best_baseline
from models.core.workflow.spec import find_spec, model_names

pytestmark = pytest.mark.filterwarnings("ignore:.*(has not converged|high Pareto k)")

ALL = {"loo", "waic", "dic", "loss"}
INVALID = {
    **dict.fromkeys(["analog", "poisson_var", "reaction_diffusion", "separable_counts"], ALL),
    **dict.fromkeys(["moving_knots", "downscaler", "disease_clusters"], ALL),
    "gstar": {"loo", "waic", "loss"},
    "wavelet_dynamics": {"dic", "loss"},
    "kriging": set(),
}
MAPPED = [name for name in model_names() if "x" in find_spec(name).example().data]


def prepared(name, data=None, **options):
    spec = find_spec(name)
    example = spec.example()
    return spec.prepare(example.data if data is None else data, **example.options | options)


@pytest.mark.parametrize("name", INVALID)
def test_compare_leaves_out_the_criteria_that_do_not_hold(name, saved_fit):
    fit = saved_fit(name)
    with warnings.catch_warnings(record=True, action="always") as said:
        table = compare({"a": fit, "b": fit})
    assert {c for c in ALL if table[f"rank_{c}"].isna().all()} == INVALID[name]
    assert table["elpd_loo"].isna().all() == ("loo" in INVALID[name])
    assert any("--cv" in str(warning.message) for warning in said) == bool(INVALID[name])


def test_one_learnt_basis_rules_out_a_whole_comparison(saved_fit, tmp_path, capsys):
    plain = saved_fit("wavelet_dynamics")
    shared = prepared("wavelet_dynamics", form="shared", rank=2)
    assert set(shared.invalid_criteria()) == ALL
    design = plain.problem.design.assign(loadings=(("a", "b"), plain.problem.loadings))
    learnt = Fit(
        plain.spec, dataclasses.replace(plain.problem, design=design), plain.idata, plain.run
    )
    plain.save(tmp_path / "a/fit.nc")
    learnt.save(tmp_path / "b/fit.nc")
    assert zoo_command.main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    printed = capsys.readouterr()
    assert "not ranked" in printed.out and "elpd" not in printed.out
    assert "learnt its patterns" in printed.err


@pytest.mark.parametrize("name", MAPPED)
def test_metres_for_kilometres_are_refused_or_warned_of(name):
    problem, rows = prepared(name), find_spec(name).example().data
    assert not far_rows(problem, problem.table)
    far = rows.assign(**{axis: 1000 * rows[axis] for axis in ("x", "y") if axis in rows})
    with warnings.catch_warnings(action="error"), pytest.raises((InputError, UserWarning)):
        read_new_rows(problem, far)


@pytest.mark.parametrize(
    ("name", "option"),
    [
        (name, option.name)
        for name in model_names()
        for option in find_spec(name).options.describe()
        if option.name.endswith("formula")
    ],
)
@pytest.mark.parametrize("left", ["absent", "log(absent)"])
def test_the_left_side_of_a_formula_is_never_ignored(name, option, left):
    with pytest.raises(InputError):
        prepared(name, **{option: f"{left} ~ 1"})


def test_a_left_side_names_the_counts_and_must_agree_with_the_flag():
    data = find_spec("separable_counts").example().data.eval("doves = count + 1")
    assert prepared("separable_counts", data, formula="doves ~ 1").response.min() >= 1
    with pytest.raises(InputError, match="the formula names 'doves'"):
        prepared("separable_counts", data, formula="doves ~ 1", columns={"count": "count"})


def test_other_slips_of_unit_are_warned_of():
    data = kriging.simulate(0, sites=20).data.assign(depth=np.linspace(1, 2, 20))
    problem = kriging.SPEC.prepare(data.eval("x = x - 10"), formula="value ~ depth")
    rows = problem.table
    assert "speck" in far_rows(problem, rows.assign(x=rows["x"] / 1000, y=rows["y"] / 1000))[0]
    assert "depth is 1000 to 2000" in far_rows(problem, rows.eval("depth = 1000 * depth"))[0]
    assert not far_rows(problem, rows.eval("x = x + 15"))


def test_a_stretched_map_is_warned_of_and_a_global_one_refused():
    def over(west, east):
        places = pd.DataFrame({"lon": np.linspace(west, east, 9)})
        places = places.merge(pd.DataFrame({"lat": [-20, 0, 20], "time": 0}), how="cross")
        frames = pd.concat([places.assign(time=k) for k in range(3)])
        return frames.assign(value=np.random.default_rng(0).normal(size=len(frames)))

    assert not stretch_findings(kriging.SPEC.prepare(over(170, 200)))
    (finding,) = stretch_findings(kriging.SPEC.prepare(over(125, 295)))
    assert "1.49-fold" in finding.message  # 85 degrees are 1.484 radians
    with pytest.raises(InputError, match="round the globe"):
        kriging.SPEC.prepare(over(0, 320))
    assert not stretch_findings(wavelet_dynamics.SPEC.prepare(over(0, 320), levels=1))


@pytest.mark.parametrize("name", ["separable_counts", "zip_bivariate", "harvest_age"])
def test_intervals_of_counts_are_whole(name, saved_fit):
    bounds = saved_fit(name).predict(find_spec(name).example().data)[["lower", "upper"]]
    assert (bounds % 1 == 0).all(axis=None)


def baseline_scores(spec, problem, scheme):
    rng, parts = np.random.default_rng(0), []
    for fold in make_folds(problem, scheme, 2 if scheme in ("future", "periods") else 4):
        for baseline in baselines_of(spec, without(problem, fold.hidden), scheme):
            rows = problem.table.loc[fold.predicted].dropna(subset=baseline.response)
            draws = baseline.draws(rows.drop(columns=problem.schema.responses), rng)
            parts.append(scored(baseline, rows, draws, rng))
    return pd.concat(parts)


@pytest.mark.parametrize("name", model_names())
def test_every_rule_of_thumb_scores_every_row(name):
    spec = find_spec(name)
    scores = baseline_scores(spec, prepared(name), spec.folds)
    assert np.isfinite(scores["crps"]).all() and scores["method"].value_counts().nunique() == 1


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("separable_counts", "exposure", "the overall mean"),
        ("disease_clusters", "expected", "the expected count"),
        ("wavelet_dynamics", "wandering", "persistence"),
        ("harvest_age", "ages", "the age's"),
    ],
)
def test_the_baseline_knows_exposure_persistence_and_ages(name, change, rule):
    spec, rng = find_spec(name), np.random.default_rng(0)
    data = spec.example().data
    size = np.exp(rng.uniform(0, 5, len(data)))
    if change == "wandering":
        steps = pd.Series(rng.normal(size=len(data)))
        data = data.assign(value=steps.groupby([data["x"], data["y"]]).cumsum())
    elif change == "ages":
        data = data.assign(count=rng.poisson(1000 * 0.4 ** data["age"]))
    else:
        data = data.drop(columns="population", errors="ignore")
        data = data.assign(**{change: size}, count=rng.poisson(size))
    scores = baseline_scores(spec, prepared(name, data), spec.folds)
    crps = scores.groupby("method")["crps"].mean()
    resampled = crps["the place's own values, resampled"]
    assert crps.filter(like=rule).min() < (0.85 if change == "wandering" else 0.4) * resampled
    kept, _ = with_best_baseline(scores)
    assert set(kept["method"]) == {"baseline"} and kept["crps"].mean() == pytest.approx(crps.min())
