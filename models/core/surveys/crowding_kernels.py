"""rate = level * log(1 + exp(state) / level), on the log scale and with its slope."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats
from models.core.ops.vector_math import exp, log


class Crowded(NamedTuple):
    log_rate: Annotated[Floats, "state"]
    slope: Annotated[Floats, "state"]


@kernel
def crowded(states: Annotated[Floats, "state"], level: Annotated[Floats, ""]) -> Crowded:
    log_level, log_rate, slope = np.log(level.item()), np.empty(len(states)), np.empty(len(states))
    for i in range(len(states)):
        excess = states[i] - log_level
        small = exp(-abs(excess))
        # log(1 + small) / small, by its series where the sum would lose digits
        series = 1.0 - small * (1 / 2 - small * (1 / 3 - small * (1 / 4 - small / 5)))
        ratio = log(1.0 + small) / small if small > 1e-3 else series
        bend = excess + small * ratio if excess > 0.0 else ratio
        log_rate[i] = log_level + min(excess, 0.0) + log(bend)
        slope[i] = 1.0 / ((1.0 + small) * bend)
    return Crowded(log_rate, slope)
