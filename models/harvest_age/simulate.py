"""The stochastic harvest Leslie matrix of Nadeem, Chen and Zhang (2018, section 4)."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from models.core.workflow.spec import Simulation

_SHAPES = {1: (5, 1), 2: (0.5, 0.5), 3: (1, 3)}
_HARVEST, _BURN_IN = np.array([0.05, *[0.2] * 7]), 45


def simulate(
    seed: int | None = None, *, survivorship: Literal[1, 2, 3] = 3, years: int = 5, aged: int = 1000
) -> Simulation:
    """Eight ages, with fertility set for a level population. `aged` animals are sampled a year."""
    rng = np.random.default_rng(seed)
    alive = stats.beta.sf(np.arange(8) / 8, *_SHAPES[survivorship])
    survival, stable = alive[1:] / alive[:-1], alive * 0.8 ** np.arange(8)
    fertility = 1 / ((1 - _HARVEST[0]) * stable[1:].sum())
    spread = np.minimum(0.2, np.minimum(survival / 2, 1 - survival))
    numbers, samples = np.full(8, 10_000.0), []
    for _ in range(_BURN_IN + years):
        born = rng.uniform(fertility - 0.2, fertility + 0.2, 7) @ numbers[1:]
        before = np.append(born, rng.uniform(survival - spread, survival + spread) * numbers[:-1])
        numbers = before * (1 - _HARVEST)
        samples.append(rng.multinomial(aged, before * _HARVEST / (before @ _HARVEST)))
    table = pd.DataFrame(
        np.indices((years, 8)).reshape(2, -1).T + np.array([2009, 1]), columns=["time", "age"]
    )
    truth = {"harvest_ratio": [0.25], "age_share": [stable / stable.sum()]}
    return Simulation(table.assign(count=np.ravel(samples[-years:])), truth)


def example() -> Simulation:
    return simulate(0, aged=150)
