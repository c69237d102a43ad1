"""A monthly series with the parts of the chapter's model."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from models.core.workflow.spec import Simulation

_BURN_IN = 200


def simulate(seed: int | None = None, *, months: int = 432, missing: float = 0.05) -> Simulation:
    """Two harmonics, a trend, an index and ARMA(1, 1) errors, with some months lost."""
    rng, t = np.random.default_rng(seed), np.arange(months)
    index = lfilter([0.45], [1, -0.9], rng.normal(size=months + _BURN_IN))[_BURN_IN:]
    errors = lfilter([1, 0.6], [1, -0.6], rng.normal(0, 5, months + _BURN_IN))[_BURN_IN:]
    waves = [f(2 * np.pi * k * t / 12) for k in (1, 2) for f in (np.sin, np.cos)]
    truth: dict[str, list] = {
        "level": [80],
        "trend": [-0.2],
        "effect": [[-4]],
        "harmonic": [20, -12, 9, 5],
    }
    mean = 80 - 0.2 * (t - t.mean()) / 12 - 4 * (index - index.mean())
    value = mean + np.dot(truth["harmonic"], waves) + errors
    dates = pd.date_range("1981-01-01", periods=months, freq="MS", unit="s")
    table = pd.DataFrame({"time": dates, "nino": index, "value": value})
    table.loc[(rng.random(months) < missing) & (t > 0), "value"] = np.nan
    return Simulation(
        table, truth | {"ar": [0.6], "ma": [0.6], "shock_sd": [5]}, {"formula": "~ nino"}
    )


def example() -> Simulation:
    made = simulate(0, months=72)
    return Simulation(made.data, made.truth, made.options | {"ar": 1, "ma": 1, "harmonics": 2})
