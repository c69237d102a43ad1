"""Extend a draw of the states at the model's steps to any later times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from models.core.bases.gaussian import square_root

_SAME_TIME = 1e-6  # in steps


@dataclass(frozen=True, eq=False)
class Stepper:
    """One draw's dynamics as dense matrices, in the user's time unit."""

    mass: np.ndarray
    operator: np.ndarray
    noise: np.ndarray  # covariance gained per unit time
    implicitness: float
    changing: Callable[[float, float], np.ndarray] | None = None  # H's part between two times
    _cache: dict[float, np.ndarray] = field(default_factory=dict)

    def propagator(self, duration: float, start: float = 0.0) -> np.ndarray:
        if self.changing:
            return self._solved(self.operator + self.changing(start, start + duration), duration)
        if duration not in self._cache:
            if len(self._cache) > 8:
                self._cache.clear()
            self._cache[duration] = self._solved(self.operator, duration)
        return self._cache[duration]

    def _solved(self, operator: np.ndarray, duration: float) -> np.ndarray:
        left = self.mass - self.implicitness * duration * operator
        return np.linalg.solve(left, left + duration * operator)

    def states_at(
        self,
        wanted: np.ndarray,
        times: np.ndarray,
        states: np.ndarray,
        step: float,
        rng: np.random.Generator,
    ) -> Iterator[np.ndarray]:
        """The state at each of the sorted `wanted` times, given `states` at `times`.

        The fitted steps are never cut, and forecasts take whole steps, so that what one time gets
        does not depend on which others are asked for.
        """
        root, seed = square_root(self.noise), int(rng.integers(2**63))

        def advance(
            state: np.ndarray, start: float, duration: float, stream: np.random.Generator
        ) -> np.ndarray:
            shock = np.sqrt(duration) * root @ stream.standard_normal(len(state))
            return self.propagator(duration, start) @ state + shock

        ahead = 0
        for time in wanted:
            if not ahead:
                k = np.clip(np.searchsorted(times, time), 1, len(times) - 1)
                start, end, before, after = times[k - 1], times[k], states[k - 1], states[k]
            while time > end + _SAME_TIME * step:
                ahead += 1
                start, end = end, times[-1] + ahead * step
                before, after = after, advance(after, start, step, rng)
            if time >= end - _SAME_TIME * step:
                yield after
            elif time <= start + _SAME_TIME * step:
                yield before
            else:
                # A bridge: run freely through `time`, then condition on arriving at `after`.
                stream = np.random.default_rng([seed, int(np.float64(time).view(np.uint64))])
                first, second = time - start, end - time
                middle = advance(before, start, first, stream)
                miss = after - advance(middle, time, second, stream)
                onward = self.propagator(second, time)
                cross = first * self.noise @ onward.T
                total = onward @ cross + second * self.noise
                yield middle + cross @ np.linalg.solve(total, miss)
