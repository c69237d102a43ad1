"""Checks, comparison, storage and output, on one model's fit."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from data_prep import InputError
from models import Fit, compare, load
from models.core.cli import model_command, zoo_command
from models.core.runtime.files import replacing, write_csv

pytestmark = pytest.mark.filterwarnings("ignore:.*(has not converged|high Pareto k)")


@pytest.fixture
def fit(example_fit):
    return example_fit("advection_diffusion")


def altered(fit, change=lambda draws: draws, diverging=False, **run):
    """The fit with 4 x 500 independent draws from its posterior, then `change`."""
    picks = xr.DataArray(np.random.default_rng(0).integers(200, size=(4, 500)), dims=("c", "d"))

    def resampled(name):
        group = fit.draws[name].to_dataset().drop_vars(["chain", "draw"])
        return group.isel(chain=picks // 100, draw=picks % 100).rename(c="chain", d="draw")

    statistics = resampled("sample_stats")
    statistics["diverging"][:] = diverging
    groups = {"posterior": change(resampled("posterior")), "sample_stats": statistics}
    tree = xr.DataTree.from_dict(groups | {"prior": fit.draws["prior"].to_dataset()})
    return Fit(fit.spec, fit.problem, tree, fit.run | {"rival_modes": []} | run)


def failures(fit):
    return " ".join(f.message for f in fit.check().findings if f.level == "failure")


def test_each_convergence_check_can_fail(fit):
    assert altered(fit).check().converged
    apart = altered(fit, lambda d: d.assign(mean=d["mean"] + d["chain"]))
    assert "R-hat" in failures(apart) and "(mean)" in failures(apart)
    assert "ESS" in failures(altered(fit, lambda d: d.isel(draw=slice(50))))
    assert "2000 divergent" in failures(altered(fit, diverging=True))
    assert "interrupted" in failures(altered(fit, partial=True))
    assert "separate mode" in failures(altered(fit, rival_modes=["velocity near 2"]))


def test_warnings_of_an_unmoved_prior_and_an_unresolved_range(fit):
    prior = np.resize(fit.draws["prior"]["process_sd"].to_numpy(), (4, 500))
    unmoved = altered(fit, lambda d: d.assign(process_sd=(("chain", "draw"), prior)))
    assert "process_sd" in str(unmoved.check().findings[-1]) and "prior" in str(unmoved.check())
    for factor, message in ((1e3, "beyond the domain"), (1e-3, "below the resolution")):
        scaled = altered(fit, lambda d, f=factor: d.assign(process_range=f * d["process_range"]))
        assert message in str(scaled.check())


def test_compare_prefers_the_true_flow_on_every_criterion(fit):
    reversed_flow = altered(
        fit, lambda d: d.assign(velocity=-5 * d["velocity"]).isel(draw=slice(50))
    )
    table = compare({"reversed": reversed_flow, "true": fit})
    assert list(table.index) == ["true", "reversed"]
    for criterion in ("loo", "waic", "dic", "loss"):
        assert list(table[f"rank_{criterion}"]) == [1, 2]
        assert list(table[f"tie_{criterion}"]) == [True, False]


def test_compare_refuses_other_observations(fit):
    table = fit.problem.table
    for other in (table[3:], table.assign(value=table["value"] + 1e-3)):
        refitted = Fit(fit.spec, dataclasses.replace(fit.problem, table=other), fit.draws, fit.run)
        with pytest.raises(InputError, match="different observations"):
            compare({"a": fit, "b": refitted})


def test_zoo_commands(fit, tmp_path, capsys):
    for name in "ab":
        fit.save(tmp_path / name / "fit.nc")
    assert zoo_command.main(["compare", str(tmp_path / "a"), str(tmp_path / "b")]) == 0
    assert zoo_command.main(["list"]) == 0
    assert zoo_command.main(["report", str(tmp_path / "a")]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("LOO", "WAIC", "DIC", "loss", "advection_diffusion"))
    assert len(pd.read_csv(tmp_path / "a/field.csv")) == 16 * 12
    assert zoo_command.main(["report", str(tmp_path / "c")]) == 2


def test_bad_input_is_one_line_and_writes_nothing(fit, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("x,time,value\n1,1,2\n2,1,high\n")
    assert model_command.main(fit.spec, [str(tmp_path / "t.csv"), f"--out={tmp_path}/out"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "t.csv: column 'value', row 2" in line and not (tmp_path / "out").exists()


def test_unusable_saved_files_are_explained(fit, tmp_path):
    path = tmp_path / "fit.nc"
    fit.save(path)
    with pytest.raises(InputError, match="already exists"):
        fit.save(path)
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    with xr.open_datatree(path) as tree:
        tree.attrs["fieldzoo_format"] = 99
        tree.to_netcdf(tmp_path / "newer.nc")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in {
        "cut": "not a complete",
        "newer": "upgrade",
        "other": "not a fit",
    }.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / f"{name}.nc")


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "fit.nc"
    path.write_text("earlier")
    with pytest.raises(InputError, match="No space"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_users_text_stays_text(fit, tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=a": ["=1+1", "-2.5", "007"], "b": [-1, 2, 3]}))
    assert (tmp_path / "t.csv").read_text() == "'=a,b\n'=1+1,-1\n-2.5,2\n007,3\n"

    name = r"<script>$\bad$"
    schema = fit.problem.schema
    schema = dataclasses.replace(schema, columns=schema.columns | {"value": name})
    problem = dataclasses.replace(fit.problem, schema=schema, source=name)
    Fit(fit.spec, problem, fit.idata, fit.run).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
