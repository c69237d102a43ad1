"""Cross-validation and --by, on the model that is quickest to fit."""

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from data_prep import InputError
from models import cross_validate, load
from models.core.cli import groups, model_command, zoo_command
from models.core.workflow import cross_validation
from models.harmonic_regression import SPEC

DATA = SPEC.example().data


@pytest.mark.filterwarnings("ignore:folds that have not converged")
def test_folds_are_scored_kept_and_the_same_on_a_cluster(
    example_fit, tmp_path, monkeypatch, capsys
):
    fit = example_fit("harmonic_regression")
    for name in "ab":
        fit.save(tmp_path / name / "fit.nc")
    assert zoo_command.main(["cv", str(tmp_path / "a"), "--folds=2"]) == 3  # the fits are short
    scores = pd.read_csv(tmp_path / "a/cv.csv", index_col="method")
    # Sixteen correlated months cannot rank the two, but both must know the seasons.
    later = DATA["value"][-16:]
    assert (
        scores["rmse"] < 0.7 * np.sqrt(np.mean((later - DATA["value"][:-16].mean()) ** 2))
    ).all()
    local = pd.read_csv(tmp_path / "a/cv_rows.csv")
    assert local["row"].min() > 50 and (tmp_path / "a/cv.png").exists()

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = cross_validate(
            fit, folds=2, scheduler=cluster.scheduler_address, keep=tmp_path / "b/folds"
        )
    np.testing.assert_allclose(remote.rows["crps"], local["crps"], rtol=1e-12)

    monkeypatch.setattr(cross_validation, "_score_fold", None)  # a fold run again would fail
    capsys.readouterr()
    assert (
        zoo_command.main(["compare", str(tmp_path / "a"), str(tmp_path / "b"), "--cv", "--folds=2"])
        == 0
    )
    assert "delta_crps" in capsys.readouterr().out
    with pytest.raises(InputError, match="need a table with x"):
        cross_validate(fit, "blocks")


def test_each_group_is_fitted_once_and_a_bad_one_stops_none(example_fit, tmp_path, monkeypatch):
    table = pd.concat([DATA.assign(basin="../up"), DATA[:5].assign(basin="short")])
    table.to_csv(tmp_path / "data.csv", index=False)
    arguments = [str(tmp_path / "data.csv"), "--by=basin", f"--out={tmp_path / 'out'}", "--seed=1"]
    arguments += [
        "--draws=100",
        "--chains=2",
        "--formula=~ nino",
        "--ar=1",
        "--ma=1",
        "--harmonics=2",
    ]
    assert model_command.main(SPEC, arguments) == 2
    outcomes = pd.read_csv(tmp_path / "out/groups.csv", index_col="group")
    assert "20 times" in outcomes.loc["short", "outcome"]
    folder = tmp_path / "out" / outcomes.loc["../up", "folder"]
    assert folder.resolve().parent == tmp_path / "out" and (folder / "report.html").exists()
    np.testing.assert_allclose(
        load(folder).samples("ar").mean(), example_fit(SPEC.name).samples("ar").mean(), atol=0.05
    )

    monkeypatch.setattr(groups, "_sample", None)
    for changed, outcome in (([], "not converged"), (["--no-trend"], "use --overwrite")):
        model_command.main(SPEC, arguments + changed)
        assert outcome in pd.read_csv(tmp_path / "out/groups.csv")["outcome"][0]


def test_chains_on_a_cluster_equal_those_run_here(example_fit):
    local, example = example_fit(SPEC.name), SPEC.example()
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        settings = {"seed": 1, "draws": 100, "chains": 2, "scheduler": cluster.scheduler_address}
        remote = SPEC.fit(example.data, **settings, **example.options)
    assert remote.draws["posterior"].equals(local.draws["posterior"])


def test_each_variant_gets_a_folder(tmp_path, capsys):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    arguments = [str(tmp_path / "data.csv"), f"--out={tmp_path}", "--draws=50", "--chains=2"]
    arguments += ["--formula=~ nino", "--ar=1", "--ma=1"]
    assert model_command.main(SPEC, [*arguments, "--vary=harmonics=1,2"]) == 3
    folders = pd.read_csv(tmp_path / "groups.csv")["folder"]
    assert [load(tmp_path / name).problem.options.harmonics for name in folders] == [1, 2]
    assert model_command.main(SPEC, [*arguments, "--vary=colour=red"]) == 2
    assert "write OPTION=A,B" in capsys.readouterr().err
