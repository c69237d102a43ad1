"""What is too large is refused with an estimate, by a process whose memory is capped."""

import os
import subprocess
import sys

import h5netcdf
import pytest

from models import kriging

CAPPED = """
import resource, runpy, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
"""


def refusal(*arguments):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    command = [sys.executable, "-c", CAPPED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("size", "message"), [(3e9, "the limit is 2,"), (5e8, "needs about 10 GB")]
)
def test_a_large_text_file(size, message, tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(int(size))
    assert message in refusal("models.kriging", tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("steps", "message"), [(900, "900,000,000 rows"), (45, "needs about 5.76 GB")]
)
def test_a_small_netcdf_file_of_a_huge_grid(steps, message, tmp_path):
    with h5netcdf.File(tmp_path / "t.nc", "w") as file:
        file.dimensions = {"time": steps, "y": 1000, "x": 1000}
        file.create_variable("value", ("time", "y", "x"), "f4", chunks=(1, 100, 100))
    assert message in refusal("models.wavelet_dynamics", tmp_path / "t.nc")


def test_too_many_draws_of_a_field(tmp_path):
    error = refusal("models.separable_counts", "--draws=100000", "--out", tmp_path)
    assert "keeping 400,000 draws" in error and "fewer --draws" in error


def test_too_many_nodes(tmp_path):
    kriging.simulate(0, sites=30, times=5).data.to_csv(tmp_path / "t.csv", index=False)
    assert "nodes" in refusal("models.advection_diffusion", tmp_path / "t.csv", "--nodes=100000")
