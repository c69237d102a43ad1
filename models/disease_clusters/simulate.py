"""The design of section 8 of Gomez-Rubio, Molitor and Moraga (2018), on a random map."""

import numpy as np
import pandas as pd

from models.core.workflow.spec import Simulation


def simulate(
    seed: int | None = None, *, areas: int = 40, cases: int = 129, size: int = 5, risk: float = 3.0
) -> Simulation:
    """Cases fall among equal areas by a covariate and by one round cluster, truth["members"]."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(100 * rng.random((areas, 2)), columns=["x", "y"])
    members = np.argsort(np.hypot(*(table - table.iloc[0]).to_numpy().T))[:size]
    table = table.assign(id=[f"A{k:04d}" for k in range(areas)], z=rng.normal(0, 1 / 3, areas))
    means = np.exp(table["z"]) * np.where(table.index.isin(members), risk, 1)
    table = table.assign(population=10_000, count=rng.multinomial(cases, means / means.sum()))
    return Simulation(table, {"members": members}, {"formula": "~ z", "max_share": 0.5})


def example() -> Simulation:
    return simulate(0, areas=30, cases=300)
