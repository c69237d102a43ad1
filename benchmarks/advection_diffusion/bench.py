import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.advection_diffusion.plain import NAMES, dense_arrays, plain_model
from benchmarks.measuring import fit_figures, isolated, milliseconds
from benchmarks.peers import peer_python
from benchmarks.speed import Bench, plain_figures
from data_prep import datasets
from models import advection_diffusion
from models.advection_diffusion import SPEC
from models.core.sampling.density import Density
from models.core.workflow.spec import Simulation


def _data(rows_factor: int) -> pd.DataFrame:
    """The 2-D simulation, or every node measured often enough to have that many more rows."""
    simulation = advection_diffusion.simulate(1)
    if rows_factor == 1:
        return simulation.data
    data = pd.concat([simulation.data.assign(value=simulation.truth["field"])] * (rows_factor // 2))
    noise = np.random.default_rng(1).normal(0, simulation.truth["observation_sd"], len(data))
    return data.assign(value=data["value"] + noise)


def _gradient_ms(data: pd.DataFrame) -> float:
    density = Density(advection_diffusion.build(data))
    point = density.flatten({"velocity": [-0.05, 0.01]})
    return milliseconds(lambda: density(point))


def _peer_ms() -> float:
    python = peer_python("pymc-extras==0.15.1")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/arrays.npz", **dense_arrays(SPEC.prepare(_data(1))))
        command = [python, Path(__file__).with_name("peer.py"), f"{folder}/arrays.npz"]
        printed = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    return json.loads(printed.splitlines()[-1])["ms"]


def gradient() -> dict[str, Any]:
    peer, ours = _peer_ms(), _gradient_ms(_data(1))
    longer = _gradient_ms(advection_diffusion.simulate(1, steps=500).data) / ours
    denser = _gradient_ms(_data(200)) / _gradient_ms(_data(2))
    return {
        "ms": ours,
        "pymc_extras_ms": peer,
        "speed_up": peer / ours,
        "cost_of_10x_steps": longer,
        "cost_of_100_rows_per_node": denser,
        "targets": {
            "gradient 8x pymc-extras": peer / ours >= 8,
            "linear in steps": longer < 13,
            "rows beyond the nodes are free": denser < 1.3,
        },
    }


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {})


def _plain(rows_factor: int) -> dict[str, Any]:
    return plain_figures(plain_model(SPEC.prepare(_data(rows_factor))), NAMES)


_BENCH = Bench("advection_diffusion", _case, _plain)


def sampling() -> dict[str, Any]:
    figures = _BENCH.sampling()
    return figures | {"targets": {"ESS/s 5x plain PyMC": figures.get("ratio", 0) >= 5}}


def _radar() -> dict[str, Any]:
    fit = advection_diffusion.fit(datasets.load("radar_sydney"), seed=1, progress=False)
    with tempfile.TemporaryDirectory() as folder:
        fit.report(f"{folder}/report.html")
    return fit_figures(fit)


def radar() -> dict[str, Any]:
    figures = isolated(_radar)
    within = figures["sample_seconds"] < 300 and figures["peak_gb"] < 2 and figures["converged"]
    return figures | {"targets": {"radar in 5 minutes and 2 GB": within}}


PARTS = _BENCH.parts | {part.__name__: part for part in (gradient, sampling, radar)}
