"""A model's calibration, in batches that are kept and can run on a cluster."""

import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import models
from benchmarks.calibration.bands import outside, uniformity
from benchmarks.calibration.replicates import BINS, Design, covered, ranks
from benchmarks.measuring import RESULTS
from models.core.runtime.executor import run_tasks
from models.core.runtime.files import write_csv
from models.core.runtime.threads import single_blas_thread

_SIMULATIONS, _BATCH, _FLAGS = 200, 25, ["diverged", "stuck", "by_laplace"]


def _batch(replicates: Callable[..., Any], *arguments: Any) -> pd.DataFrame:
    with single_blas_thread():
        return pd.DataFrame(replicates(*arguments))


def _stamp(name: str, design: Design) -> str:
    """Changes with the source and the design, so that a batch serves only the test that made it."""
    folders = [Path(models.__file__).parent / own for own in ("core", name)]
    folders += [Path(__file__).parents[1] / own for own in ("calibration", name)]
    source = b"".join(path.read_bytes() for f in folders for path in sorted(f.rglob("*.py")))
    return hashlib.sha256(source + pickle.dumps(design)).hexdigest()[:8]


def _replicates(name: str, design: Design, simulations: int) -> pd.DataFrame:
    folder = RESULTS / "calibration" / f"{name}_{_stamp(name, design)}"
    kind = covered if design.simulate else ranks
    tasks = {
        f"{k}.csv": (kind, name, design, range(k, k + _BATCH))
        for k in range(0, simulations, _BATCH)
    }
    left = {file: own for file, own in tasks.items() if not (folder / file).exists()}
    for file, result in run_tasks(_batch, left, os.environ.get("SCHEDULER"), cores_each=1):
        if isinstance(result, BaseException):
            raise result
        write_csv(folder / file, result)
    return pd.concat([pd.read_csv(folder / file) for file in tasks])


def calibration(name: str, design: Design, simulations: int = _SIMULATIONS) -> dict[str, Any]:
    table = _replicates(name, design, simulations)
    figures = {"simulations": len(table)} | table[_FLAGS].sum().to_dict()
    table = table.drop(columns=_FLAGS)
    if design.simulate:
        return figures | {"coverage": table.mean().to_dict(), "of": table.count().to_dict()}
    p_values = uniformity(table, BINS)
    failed = outside(p_values)
    aim = "the wrong likelihood is caught" if design.doubled else "ranks are uniform"
    return figures | {
        "quantities": len(p_values),
        "least_p": p_values.nsmallest(3).to_dict(),
        "p_of_log_likelihood": p_values["log-likelihood"],
        "mean_rank_if_outside": (table[failed].mean() / (BINS - 1)).to_dict(),
        "targets": {aim: bool(failed) == design.doubled},
    }
