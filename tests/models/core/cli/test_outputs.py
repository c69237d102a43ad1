"""No command loses a user's file. The fits are read from disk, so nothing is sampled."""

import json
import os
import subprocess
import sys

import pytest

from models import harvest_age
from models.core.cli import model_command, zoo_command
from models.core.workflow import fitting
from models.core.workflow.fit import Fit

OWN_TABLE = "harvest_ratio.csv"


@pytest.fixture
def run(saved_fit, tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has data.csv; gives the exit status and the complaints."""
    fit = saved_fit("harvest_age")
    monkeypatch.setattr(fitting, "run_fit", lambda *_: fit)
    monkeypatch.setattr(Fit, "report", lambda self, path, cv: path.write_text("report"))
    monkeypatch.chdir(tmp_path)
    harvest_age.SPEC.example().data.to_csv("data.csv", index=False)
    (tmp_path / "a").mkdir()

    def command(line):
        first, *rest = line.split()
        if first == "fit":
            status = model_command.main(harvest_age.SPEC, rest)
        else:
            status = zoo_command.main([first, *rest])
        return status, capsys.readouterr().err

    return command


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("name", [OWN_TABLE, "summary.csv", "run.json"])
@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_no_result_lands_on_an_input(run, tmp_path, name, flag):
    os.link("data.csv", tmp_path / "a" / name)  # one file under two names
    before = contents(tmp_path / "a")
    status, error = run(f"fit data.csv --out a {flag}")
    assert status == 2 and f"{name} is a file to read" in error
    assert contents(tmp_path / "a") == before


def test_the_rows_to_predict_and_the_fit_are_inputs_too(run, tmp_path):
    os.link("data.csv", "a/predictions.csv")
    assert run("fit data.csv --out a --predict a/predictions.csv --overwrite")[0] == 2
    assert run("fit data.csv --out a")[0] == 3
    before = contents(tmp_path / "a")
    for target in ("a/fit.nc", "a/run.json", "data.csv"):
        assert run(f"predict a data.csv --out {target} --overwrite")[0] == 2
    assert run("compare a ./a --out a/fit.nc --overwrite")[0] == 2
    assert contents(tmp_path / "a") == before


@pytest.mark.parametrize("name", [OWN_TABLE, "report.html", "run.json"])
def test_a_file_of_the_users_is_replaced_only_when_they_say_so(run, tmp_path, name):
    (mine := tmp_path / "a" / name).write_text("{}")
    status, error = run("fit data.csv --out a")
    assert status == 2 and "--overwrite" in error and contents(mine.parent) == {name: b"{}"}
    assert run("fit data.csv --out a --overwrite")[0] == 3 and mine.read_text() != "{}"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("predict a data.csv", "a/predictions.csv"),
        ("predict a data.csv --out p.csv", "p.csv"),
        ("report a", f"a/{OWN_TABLE}"),
    ],
)
def test_a_later_command_replaces_its_own_result_until_that_is_edited(run, tmp_path, line, name):
    run("fit data.csv --out a")
    assert run(line)[0] == run(line)[0] == 0
    (tmp_path / name).write_text("mine")
    assert run(line)[0] == 2 and (tmp_path / name).read_text() == "mine"
    assert run(f"{line} --overwrite")[0] == 0 and (tmp_path / name).read_text() != "mine"


def test_overwriting_removes_the_earlier_fits_files_and_no_others(run, tmp_path):
    run("fit data.csv --out a --predict data.csv")
    run("predict a data.csv --out outside.csv")
    record = json.loads((tmp_path / "a/run.json").read_text())
    assert {*record["files"], "run.json"} == set(contents(tmp_path / "a"))
    record["files"]["../outside.csv"] = record["files"]["predictions.csv"]
    (tmp_path / "a/run.json").write_text(json.dumps(record))
    (tmp_path / "a/cv.csv").write_text("mine")
    assert run("fit data.csv --out a --overwrite")[0] == 3
    assert not (tmp_path / "a/predictions.csv").exists()
    assert (tmp_path / "a/cv.csv").read_text() == "mine" and (tmp_path / "outside.csv").exists()


def test_a_folder_whose_record_lists_no_files_still_serves(run, tmp_path):
    run("fit data.csv --out a --predict data.csv")
    record = json.loads((tmp_path / "a/run.json").read_text())
    earlier = {k: v for k, v in record.items() if k not in ("files", "exports", "written_by")}
    (tmp_path / "a/run.json").write_text(json.dumps(earlier))
    assert run("report a")[0] == run("predict a data.csv")[0] == 0


def test_a_closed_pipe_is_noted_and_the_command_finishes(tmp_path):
    script = "from models.core.cli.console import guarded\n"
    script += "def command(): print('x' * 10**6); open('done', 'w').close(); return 0\n"
    script += "raise SystemExit(guarded(command))"
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-c", script], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path
    )
    os.close(writer)
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == 0 and "pipe was closed" in line and (tmp_path / "done").exists()
