"""Whole commands on one core, beside the last release and beside other tools.

A first run has empty caches. FIRST=0 leaves it untimed, after a short fit that fills them.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.commands.jobs import JOBS, Job
from benchmarks.commands.table import table
from benchmarks.peers import r_with
from models.core.workflow.spec import model_names

RELEASE = "1b56b9c"
_ROOT = Path(__file__).parents[2]
_NOT_CONVERGED = 3
_SHORT = 35  # seconds


def timed(
    command: list[str], folder: Path, environment: dict[str, str], pinned: bool = True
) -> dict[str, object]:
    """If `pinned`, on one core, where the system lets one be chosen."""

    def one_core() -> None:
        if pinned and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    with tempfile.TemporaryFile() as log:
        began, settings = time.perf_counter(), {"stdout": log, "stderr": log, "cwd": folder}
        process = subprocess.Popen(command, env=environment, preexec_fn=one_core, **settings)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, _NOT_CONVERGED):
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read().decode()[-2000:]}")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return {"seconds": seconds, "peak_gb": gigabytes, "converged": process.returncode == 0}


def _middle_run(run: Callable[[], dict[str, object]]) -> dict[str, object]:
    """A short command's time is unsteady, so it is the median of three."""
    runs = [run()]
    if runs[0]["seconds"] < _SHORT:
        runs += [run(), run()]
    return sorted(runs, key=lambda own: own["seconds"])[len(runs) // 2]


def _runs(job: Job, source: Path, scratch: Path, is_ours: bool) -> dict[str, dict]:
    caches = scratch / f"caches_{is_ours}"
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "NUMBA_CACHE_DIR": str(caches),
        "PYTENSOR_FLAGS": f"base_compiledir={caches}",
        "PYTHONDONTWRITEBYTECODE": "",  # an installed package has its bytecode
    }
    command = [sys.executable, "-m", f"models.{job.model}", str(scratch / "data.csv"), *job.flags]
    command += ["--seed=1", "--overwrite", f"--out={scratch / f'out_{is_ours}'}"]
    runs = {}
    if os.environ.get("FIRST") == "0":
        timed([*command, "--draws=10", "--tune=10"], source, environment)
    else:
        runs["first"] = timed(command, source, environment)
    runs["second"] = _middle_run(partial(timed, command, source, environment))
    if is_ours and job.has_laplace:
        command += ["--method=laplace", "--no-report"]
        runs["laplace"] = _middle_run(partial(timed, command, source, environment))
    return runs


def whole_command(job: Job) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        job.table().to_csv(scratch / "data.csv", index=False)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / "release", filter="data")
        ours, release = (
            _runs(job, _ROOT, scratch, True),
            _runs(job, scratch / "release", scratch, False),
        )
        peers = {}
        for package, script in job.peers:
            whole = f"suppressMessages(library({package})); d <- read.csv('data.csv')\n{script}"
            (scratch / "peer.R").write_text(whole)
            peers[package] = "not installed, so skipped"
            if program := r_with(package):
                peers[package] = timed([program, "peer.R"], scratch, dict(os.environ))["seconds"]
    faster = {
        run: release.get(run, release["second"])["seconds"] / own["seconds"]
        for run, own in ours.items()
    }
    return {"ours": ours, "release": release, "times_faster_than_release": faster, "peers": peers}


def simulations() -> dict[str, object]:
    """Each model's command without a file, on the caches as they are. `make test` fills them."""
    runs = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in model_names():
            command = [sys.executable, "-m", f"models.{name}", "--seed=1"]
            runs[name] = timed([*command, f"--out={Path(scratch, name)}"], _ROOT, dict(os.environ))
            print(name, runs[name], flush=True)
    return runs | {"targets": {f"{name} converges": run["converged"] for name, run in runs.items()}}


PARTS = {name: partial(whole_command, job) for name, job in JOBS.items()}
PARTS |= {"table": table, "simulations": simulations}
