"""The design of Yin (2019, section 3.2), which does not print its parameter values."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

_LEVEL, _FIELD_SD, _NOISE_SD, _RANGE, _PERSISTENCE, _RING_SD = 5.0, 0.3, 0.05, 10.0, 0.5, 0.15


def simulate(
    seed: int | None = None,
    *,
    sites: int = 36,
    years: int = 300,
    instrumental: int = 100,
    stations: int | None = None,
) -> Simulation:
    """Rings and log climate see one field with slope one, at sites of a 30 x 30 lattice.

    With `stations`, it is like the thesis's real data: instruments stand at that many further
    sites, and chronologies start in different years, persist, and share a non-climatic signal.
    """
    rng, realistic = np.random.default_rng(seed), stations is not None
    points = (
        np.column_stack(np.divmod(rng.choice(900, sites + (stations or 0), replace=False), 30))
        + 1.0
    )
    root = _FIELD_SD * np.linalg.cholesky(np.exp(-cdist(points, points) / _RANGE))
    field = rng.normal(size=(years, len(points))) @ root.T
    field[1:] *= np.sqrt(1 - _PERSISTENCE**2)
    field = lfilter([1], [1, -_PERSISTENCE], field, axis=0)
    truth = {
        "field_sd": _FIELD_SD,
        "noise_sd": _NOISE_SD,
        "range": _RANGE,
        "persistence": _PERSISTENCE,
    }
    truth |= {"level": _LEVEL, "intercept": 1.0, "slope": 1.0, "ring_sd": _RING_SD}

    signal, starts = field[:, :sites], np.zeros(sites)
    if realistic:
        truth |= {"slope": 0.3, "ring_persistence": 0.4, "shared_sd": 0.07}
        signal = rng.normal(0.3, 0.07, sites) * signal + rng.normal(0, 0.07, (years, 1))
        starts = np.append(0, rng.uniform(0, years - instrumental, sites - 1))
    rings = 1 + lfilter(
        [1], [1, -truth.get("ring_persistence", 0)], rng.normal(signal, _RING_SD), axis=0
    )

    def long(columns: np.ndarray, values: np.ndarray) -> pd.DataFrame:
        places = pd.DataFrame(points[columns], columns=["x", "y"]).assign(column=columns)
        return (
            pd.DataFrame({"time": np.arange(1, years + 1)})
            .merge(places, how="cross")
            .assign(value=values.ravel())
        )

    trees, gauged = long(np.arange(sites), rings), np.arange(sites * realistic, len(points))
    trees = trees[trees["time"] > starts[trees["column"]]]
    trees["chronology"] = [f"C{k + 1:03}" for k in trees["column"]]
    trees["species"] = np.array(["oak", "pine", "hemlock"])[trees["column"] % 3]
    climate = long(gauged, _LEVEL + field[:, gauged]).drop(columns="column")
    measured = climate[climate["time"] > years - instrumental]
    measured = measured.assign(value=np.exp(rng.normal(measured["value"], _NOISE_SD)))
    table = pd.concat([trees.drop(columns="column"), measured], ignore_index=True)
    return Simulation(table, truth | {"log_climate": climate})


def example() -> Simulation:
    return simulate(0, sites=5, years=36, instrumental=21, stations=3)
