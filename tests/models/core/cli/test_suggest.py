import shlex

import numpy as np
import pytest

from models import kriging, zip_bivariate
from models.core.cli.zoo_command import main


def offered(capsys):
    lines = capsys.readouterr().out.splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("  fieldzoo ")]
    return {words[0]: words for words in commands}


@pytest.fixture
def soil(tmp_path):
    table = kriging.example().data.dropna().drop_duplicates(["x", "y"])[["x", "y", "value"]]
    table = table.rename(columns={"value": "Zinc (ppm)"})
    table.iloc[0, 2] = -9999
    table.insert(0, "Site ID", np.arange(len(table)))
    table.to_csv(path := tmp_path / "my soil.csv", index=False)
    return str(path)


def test_each_command_that_is_offered_is_accepted(soil, capsys):
    assert main(["suggest", soil, "--missing=-9999"]) == 0
    commands = offered(capsys)
    assert {"kriging", "spatial_glmm"} <= set(commands) and "gstar" not in commands
    assert "Zinc (ppm)" in commands["kriging"]
    for words in commands.values():
        assert main([*words, "--dry-run"]) == 0


def test_a_file_that_no_model_takes_gets_their_reasons(soil, capsys):
    assert main(["suggest", soil]) == 2
    assert "--missing" in next(k for k in capsys.readouterr().out.splitlines() if "kriging" in k)
    assert main(["suggest", soil, "--response", "lead"]) == 2
    assert "has no column 'lead'" in capsys.readouterr().err


def test_two_responses_find_the_models_of_several_species(tmp_path, capsys):
    zip_bivariate.example().data.to_csv(path := tmp_path / "tows.csv", index=False)
    assert main(["suggest", str(path), "--response", "a", "--response", "b"]) == 0
    commands = offered(capsys)
    assert set(commands) == {"zip_bivariate", "zip_lognormal"}
    assert commands["zip_bivariate"][-2:] == ["--formula", "a + b ~ 1"]
