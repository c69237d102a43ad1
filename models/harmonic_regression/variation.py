"""The slow level, and the errors' scale by season, in NumPy or in PyTensor.

The level is a sum of AR(1) series whose time scales fall by fours from twice the record. With
variances proportional to time scale^(2 d - 1) its spectrum is about frequency^(-2 d): d below 0.5
is stationary long memory, and d = 1 is close to a random walk.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.signal import lfilter

from models.core.ops.records import Floats
from models.core.ops.tensors import library_of

USUAL_MEMORY = 0.6  # d, before the data are seen
_COMPONENTS, _SHORTEST, _MOST_WAVES, _MOST_PHASES = 5, 8.0, 6, 12
_LEAST_SCALE = 0.05  # or a season whose values are all zero would have no variance


class SlowLevel(NamedTuple):
    time_scales: np.ndarray  # in steps
    visible: np.ndarray  # the share of each one's variance that a straight line leaves
    along: np.ndarray  # (component, 2): its variance along a unit constant, and a unit slope

    @classmethod
    def over(cls, steps: int, present: bool = True) -> Self:
        scales = 2.0 * steps / 4.0 ** np.arange(_COMPONENTS * present)
        scales, time = scales[scales >= _SHORTEST], np.arange(steps) - (steps - 1) / 2
        line = np.array([np.ones(steps) / np.sqrt(steps), time / np.linalg.norm(time)])
        # v'Cv for an AR(1) correlation C is twice the sum over its lower triangle, less v'v.
        lower = [np.sum(line * lfilter([1], [1, -np.exp(-1 / s)], line), axis=1) for s in scales]
        along = 2 * np.reshape(lower, (-1, 2)) - 1
        return cls(scales, 1 - along.sum(axis=1) / steps, along)

    @property
    def decays(self) -> np.ndarray:
        return np.exp(-1 / self.time_scales)

    def variances(self, sd: Floats, memory: Floats) -> Floats:
        """(mode, component), for a level that strays by `sd` from its own straight line."""
        math = library_of(sd)
        shares = math.exp((2 * memory[:, None] - 1) * math.log(self.time_scales))
        return sd[:, None] ** 2 * shares / (shares * self.visible).sum(axis=1)[:, None]


def season_waves(steps: np.ndarray, period: float) -> dict[str, np.ndarray]:
    """By name. The k-th harmonic is damped by k, and together they have a mean square of one."""
    waves, orders = {}, np.arange(1, min(int(period / 2), _MOST_WAVES) + 1)
    for k in orders:
        angle, size = 2 * np.pi * k * steps / period, 1 / k / np.linalg.norm(1 / orders)
        if 2 * k < period:  # at two steps a cycle the sine is always zero
            waves[f"sin {k}"] = size * np.sin(angle)
        waves[f"cos {k}"] = size * np.cos(angle)
    return waves


class Seasons(NamedTuple):
    waves: np.ndarray  # (wave, step)
    cycle: np.ndarray  # the same, at points spread evenly over one period

    @classmethod
    def over(cls, steps: int, period: float) -> Self:
        evenly = np.linspace(0, period, min(int(np.ceil(period)), 48), endpoint=False)
        made = [list(season_waves(at, period).values()) for at in (np.arange(steps), evenly)]
        return cls(np.reshape(made[0], (-1, steps)), np.reshape(made[1], (-1, len(evenly))))

    def scale(self, weights: Floats) -> Floats:
        """(mode, step): what multiplies the errors. Over a period it averages one."""
        math = library_of(weights)
        average = math.exp(weights @ self.cycle).mean(axis=-1)[..., None]
        return _LEAST_SCALE + (1 - _LEAST_SCALE) * math.exp(weights @ self.waves) / average


def phase_of(steps: np.ndarray, period: float) -> np.ndarray:
    """The part of the period in which each step lies: its month, for monthly data."""
    return (steps % period * phase_count(period) / period + 1e-9).astype(int) % phase_count(period)


def phase_count(period: float) -> int:
    return min(int(period), _MOST_PHASES)
