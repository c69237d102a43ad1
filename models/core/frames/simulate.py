"""The simulation of Arab (2007, section 5.3), by finite differences."""

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.spatial.distance import cdist

from models.core.workflow.spec import Simulation

# The section states no noise levels, so these are the estimates in the thesis's table 1.
_OBSERVATION_SD, _PROCESS_SD, _PROCESS_RANGE = 0.0017**0.5, 0.0053**0.5, 2.0
_VELOCITY, _DIFFUSION, _STEP = (-0.05, 0.01), 0.01, 2.0


def simulate(
    seed: int | None = None, *, side: int = 16, steps: int = 50, missing: float = 0.5
) -> Simulation:
    """A mound drifts and spreads, and part of each frame is lost.

    truth["field"] has the noise-free value of every row.
    """
    rng, eye = np.random.default_rng(seed), np.eye(side)
    up, down = (eye[np.clip(np.arange(side) + k, 0, side - 1)] for k in (1, -1))
    x, y = (_DIFFUSION * (up + down - 2 * eye) - v * (up - down) / 2 for v in _VELOCITY)
    propagator = np.kron(expm(_STEP * x), expm(_STEP * y))
    points = np.indices((side, side)).reshape(2, -1).T + 1.0
    noise = _PROCESS_SD * np.linalg.cholesky(np.exp(-cdist(points, points) / _PROCESS_RANGE))
    states = [10 / (1 + np.sum((points - [0.7 * side, 0.5 * side]) ** 2, axis=1) / 25)]
    for _ in range(steps - 1):
        states.append(propagator @ states[-1] + noise @ rng.standard_normal(side**2))
    values = rng.normal(states, _OBSERVATION_SD)
    for frame in values:
        frame[rng.permutation(side**2)[: round(missing * side**2)]] = np.nan
    table = pd.DataFrame({"time": _STEP * np.arange(steps)})
    table = table.merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    truth = {"observation_sd": _OBSERVATION_SD, "field": np.ravel(states)}
    return Simulation(table.assign(value=values.ravel()), truth)
