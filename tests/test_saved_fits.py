"""Fits saved by earlier code, made by scripts/save_fixtures.py, must open whole."""

import lzma
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from models import load
from models.core.workflow.spec import model_names

SAVED = sorted(Path(__file__).parent.glob("saved_fits/*/*.nc.xz"))


def test_every_model_has_one():
    assert {path.name.removesuffix(".nc.xz") for path in SAVED} == set(model_names())


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_an_old_fit_still_describes_its_data(path, tmp_path):
    (tmp_path / "fit.nc").write_bytes(lzma.decompress(path.read_bytes()))
    fit = load(tmp_path)
    rows, responses = fit.problem.table, fit.problem.schema.responses
    draws = np.atleast_3d(fit.map_draws(fit.posterior.predictor(rows.drop(columns=responses))))
    seen = rows[responses].to_numpy(float)
    inside = (draws.min(axis=0) <= seen) & (seen <= draws.max(axis=0))
    assert inside[~np.isnan(seen)].mean() > 0.85
    assert np.isfinite(fit.idata["joint_log_likelihood"]["at_draws"]).all()


def test_a_process_killed_while_writing_leaves_the_earlier_file(tmp_path):
    (target := tmp_path / "fit.nc").write_text("earlier")
    script = "import os, sys\nfrom models.core.workflow.files import replacing\n"
    script += (
        "with replacing(sys.argv[1]) as new:\n new.write_text('half'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, target]).returncode == -9
    assert target.read_text() == "earlier"
