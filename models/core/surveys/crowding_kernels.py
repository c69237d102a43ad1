"""rate = level * log(1 + exp(state) / level), on the log scale, and its inverse."""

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


class Needed(NamedTuple):
    state: Annotated[Floats, "rate"]
    slope: Annotated[Floats, "rate"]


@kernel
def needed(log_rates: Annotated[Floats, "rate"], level: Annotated[Floats, ""]) -> Needed:
    """The states that give these log rates."""
    log_level = np.log(level.item())
    state, slope = np.empty(len(log_rates)), np.empty(len(log_rates))
    for i in range(len(log_rates)):
        ratio = exp(log_rates[i] - log_level)
        # (1 - exp(-ratio)) / ratio, by its series where the difference would lose digits
        series = 1.0 - ratio * (1 / 2 - ratio * (1 / 6 - ratio * (1 / 24 - ratio / 120)))
        bend = (1.0 - exp(-ratio)) / ratio if ratio > 1e-3 else series
        state[i], slope[i] = log_rates[i] + ratio + log(bend), 1.0 / bend
    return Needed(state, slope)
