"""A tracer test, from the closed solution of Ogata and Banks (1961) and none of our kernels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from models.core.contract.definition import Simulation


def after_a_step(x: np.ndarray, time: np.ndarray, velocity: float, diffusion: float) -> np.ndarray:
    """The concentration once that at x = 0 has been raised from zero to one, at time zero."""
    time = np.maximum(time, 1e-12)
    spread = np.sqrt(2 * diffusion * time)
    mirrored = velocity * x / diffusion + log_ndtr(-(x + velocity * time) / spread)
    return ndtr((velocity * time - x) / spread) + np.exp(mirrored)


def tracer_test(
    seed: int | None = None, *, stations: Sequence[float] = (300, 800, 1500), hours: int = 36
) -> Simulation:
    """A three-hour injection above the first station, in metres, and hourly samples."""
    rng, velocity, diffusion = np.random.default_rng(seed), 100.0, 600.0
    rows = pd.DataFrame({"x": np.array(stations, float)})
    rows = rows.merge(pd.DataFrame({"time": np.arange(float(hours))}), how="cross")
    x, time = rows["x"].to_numpy(), rows["time"].to_numpy()
    on, off = (after_a_step(x, time - start, velocity, diffusion) for start in (2.0, 5.0))
    field = 2.0 + 50 * (on - off)
    values = rng.normal(field, np.hypot(0.2, 0.03 * (field - 2.0)))
    truth = {"velocity": np.array([velocity]), "diffusion": np.array([diffusion]), "field": field}
    return Simulation(rows.assign(value=values), truth)
