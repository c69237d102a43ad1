"""Whole commands on all cores, with their reports, once the kernels are compiled."""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.commands.bench import timed
from data_prep import datasets
from models import spatial_glmm
from models.spatial_glmm.simulate import lattice_of_areas

_INDEX = (
    "--formula=density ~ s(depth, k=5)",
    "--dynamics=ar1",
    "--no-lasting",
    "--grid=second.csv",
)


def _cod() -> tuple[pd.DataFrame, pd.DataFrame]:
    return datasets.load("pacific_cod"), datasets.load("pacific_cod", grid=True)


def _commands(
    tables: Callable[[], tuple[pd.DataFrame, ...]], flags: tuple[str, ...], **limits: float
) -> dict[str, object]:
    """`limits` are in seconds, by method."""
    with tempfile.TemporaryDirectory() as name:
        for file, table in zip(("data.csv", "second.csv"), tables(), strict=False):
            table.to_csv(Path(name, file), index=False)
        command = [sys.executable, "-m", "models.spatial_glmm", "data.csv", "--seed=1", *flags]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        runs = {
            method: timed(
                [*command, f"--method={method}", f"--out={method}"],
                Path(name),
                environment,
                pinned=False,
            )
            for method in limits
        }
    targets = {
        f"{method} in {limits[method]:g} s and 2 GB": run["converged"]
        and run["seconds"] < limits[method]
        and run["peak_gb"] < 2
        for method, run in runs.items()
    }
    return runs | {"targets": targets}


def _survey(rows: int) -> tuple[pd.DataFrame]:
    return (spatial_glmm.simulate(1, rows=rows).data,)


_SPATIAL = ("--formula=density ~ s(depth)", "--dynamics=none", "--grid=second.csv")
PARTS = {
    "cod": partial(_commands, _cod, _SPATIAL, nuts=60, laplace=18),
    "cod_index": partial(_commands, _cod, _INDEX, nuts=300, laplace=64),
    "areas": partial(
        _commands, partial(lattice_of_areas, 55, 1), ("--adjacency=second.csv",), nuts=120
    ),
    "rows": partial(
        _commands, partial(_survey, 50_000), ("--formula=value ~ depth", "--nodes=2000"), nuts=1200
    ),
}
