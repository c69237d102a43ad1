"""Fits saved by earlier code, made by scripts/save_fixtures.py, must open whole."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from models.core.workflow.spec import model_names
from tests.saved_fits.densities import density
from tests.saved_fits.predictions import predictions

SAVED = sorted(Path(__file__).parent.glob("saved_fits/*/*.nc.xz"))


def test_every_model_has_one():
    assert {path.name.removesuffix(".nc.xz").partition("-")[0] for path in SAVED} == set(
        model_names()
    )


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_an_old_fit_predicts_what_it_did_when_it_was_saved(path, saved_fit):
    name = path.name.removesuffix(".nc.xz")
    now = predictions(saved_fit(name, path.parent.name))
    for kind, then in np.load(path.with_name(f"{name}.npz")).items():
        np.testing.assert_allclose(now[kind], then, 1e-5, 1e-6 * np.abs(then).max(), err_msg=kind)


def use_the_recorded_tree_basis(monkeypatch):
    """Among equal eigenvalues LAPACK's vectors depend on the processor. Any of them give the same
    model, but in other coordinates than those that the density was recorded in."""
    recorded, eigh = (
        np.load(Path(__file__).parent / "saved_fits/tree_rings_basis.npy"),
        np.linalg.eigh,
    )

    def in_recorded_basis(matrix):
        values, vectors = eigh(matrix)
        if matrix.shape == recorded.shape and np.allclose(matrix @ recorded, recorded * values):
            return values, recorded
        return values, vectors

    monkeypatch.setattr(np.linalg, "eigh", in_recorded_basis)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_an_old_fits_model_has_the_density_that_it_had(path, saved_fit, monkeypatch):
    name = path.name.removesuffix(".nc.xz")
    if name == "tree_rings":
        use_the_recorded_tree_basis(monkeypatch)
    now = density(saved_fit(name, path.parent.name))
    then = np.load(path.with_name(f"{name}_density.npz"))
    assert set(now) == set(then)
    for kind, values in then.items():
        np.testing.assert_allclose(
            now[kind], values, 1e-8, 1e-9 * np.abs(values).max(), err_msg=kind
        )


def test_a_process_killed_while_writing_leaves_the_earlier_file(tmp_path):
    (target := tmp_path / "fit.nc").write_text("earlier")
    script = "import os, sys\nfrom models.core.runtime.files import replacing\n"
    script += (
        "with replacing(sys.argv[1]) as new:\n new.write_text('half'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, target]).returncode == -9
    assert target.read_text() == "earlier"
