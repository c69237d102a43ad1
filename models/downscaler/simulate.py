"""Wind-like series at the size of the chapter's data: 11 stations and 2,160 hours."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_GAMMA, _FIELD_SD, _RANGE, _NOISE_SD = 0.3, 0.22, 30.0, np.array([0.15, 0.25])


def simulate(seed: int | None = None, *, stations: int = 11, times: int = 2160) -> Simulation:
    """The output is too high and too variable, and misses part of the daily and slower cycles."""
    rng = np.random.default_rng(seed)
    points, hours = rng.uniform(0, 60, (stations, 2)), np.arange(times)

    def fields(count: int, reach: float) -> np.ndarray:
        return (
            rng.normal(size=(count, stations))
            @ np.linalg.cholesky(np.exp(-cdist(points, points) / reach)).T
        )

    basis = np.sqrt(2) * np.column_stack(
        [np.sin(2 * np.pi * hours / 24), np.cos(5 * np.pi * hours / times)]
    )
    output = 4 + lfilter([0.3], [1, -0.9], fields(times, 40.0), axis=0)
    coefficients = [[1.0], [0.35], [0.1]] + np.array([[0.25], [0.1], [0.1]]) * fields(3, 20.0)
    mean = _GAMMA * output + coefficients[0] + basis @ coefficients[1:]
    kind = np.arange(stations) % 2
    value = rng.normal(mean + _FIELD_SD * fields(times, _RANGE), _NOISE_SD[kind])

    places = pd.DataFrame(points, columns=["x", "y"]).assign(type=np.array(["mast", "roof"])[kind])
    table = (
        pd.DataFrame({"time": hours})
        .merge(places, how="cross")
        .assign(output=output.ravel(), value=value.ravel())
    )
    outage = rng.random((times // 12 + 1, stations)) < 0.05
    table.loc[outage[hours // 12].ravel(), "value"] = np.nan
    truth = {"gamma": _GAMMA, "field_sd": _FIELD_SD, "range": _RANGE, "noise_sd": _NOISE_SD}
    return Simulation(table, truth | {"basis": basis}, {"basis_size": 2})


def example() -> Simulation:
    simulation = simulate(0, stations=6, times=48)
    return Simulation(simulation.data, simulation.truth, {"basis_size": 1})
