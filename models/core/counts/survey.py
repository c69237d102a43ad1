"""A simulated fish survey, laid out like that of Arab (2007, section 3.4)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

PAPER_ROWS = 1477
_GEAR_RATE = np.array([[0, 0.5, -0.4, 0.2], [0, -0.3, 0.4, 0.5]])
_GEAR_ZERO = np.array([[0, -0.8, 0.4, 0], [0, 0.5, -0.7, 0]])
_GROUP_SD, _ZERO_INTERCEPT = 0.3, np.array([1.0, 1.2])


class Survey(NamedTuple):
    table: pd.DataFrame
    log_rate: np.ndarray  # (row, species), with the exposure
    p_zero: np.ndarray
    truth: dict[str, Any]
    options: dict[str, Any]


def simulate_survey(rng: np.random.Generator, rows: int) -> Survey:
    """Four gears, 15 sites, uneven effort, and three curved responses to habitat."""
    gear, site = rng.integers(4, size=rows), rng.integers(15, size=rows)
    depth, temperature = rng.uniform(0.3, 6, rows), rng.uniform(8, 30, rows)
    turbidity, exposure = rng.normal(size=rows), rng.lognormal(0, 0.3, rows)
    curves = [
        0.6 * np.sin(depth) - ((temperature - 20) / 10) ** 2 + 0.2 * turbidity,
        0.5 * np.cos(depth / 1.5) + np.exp(-(((temperature - 23) / 4) ** 2)) - 0.15 * turbidity**2,
    ]
    site_effects = rng.normal(0, _GROUP_SD, (2, 15))
    log_rate = [[1.1], [0.5]] + np.array(curves) + _GEAR_RATE[:, gear] + site_effects[:, site]
    table = pd.DataFrame(
        {
            "gear": np.array(["boat", "net", "seine", "trawl"])[gear],
            "site": [f"S{k + 1:02}" for k in site],
            "depth": depth,
            "temperature": temperature,
            "turbidity": turbidity,
            "exposure": exposure,
        }
    )
    truth = {
        "zero_intercept": _ZERO_INTERCEPT,
        "zero_coefficient": _GEAR_ZERO[:, 1:],
        "group_sd": np.full((2, 1), _GROUP_SD),
        "gear": _GEAR_RATE[:, 1:],
        "log_rate": log_rate.T,
    }
    options = {
        "formula": "a + b ~ gear + s(depth) + s(temperature) + s(turbidity) + (1|site)",
        "zero_formula": "~ gear",
    }
    p_zero = expit(_ZERO_INTERCEPT + _GEAR_ZERO[:, gear].T)
    return Survey(table, (log_rate + np.log(exposure)).T, p_zero, truth, options)


EXAMPLE_OPTIONS = {"formula": "a + b ~ gear + s(depth, k=4) + (1|site)", "zero_formula": "~ gear"}
