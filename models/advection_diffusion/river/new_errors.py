"""The errors of new samples, which resemble their station's errors just before and after."""

import numpy as np

from models.advection_diffusion.river.conditionals import unwhitened
from models.advection_diffusion.river.problem import LEAST_APART, River


class NewErrors:
    def __init__(self, river: River, x: np.ndarray, time: np.ndarray, gap: np.ndarray) -> None:
        samples = river.samples
        self._neighbours, self._apart = np.zeros((2, len(x)), int), np.full((2, len(x)), np.inf)
        for station, place in enumerate(river.course.stations):
            new, own = np.flatnonzero(x == place), np.flatnonzero(samples.station == station)
            if not samples.is_linked[own].any():
                continue
            after = np.searchsorted(samples.time[own], time[new])
            for side, at in enumerate((after - 1, after)):
                exists = (at >= 0) & (at < len(own))
                rows, neighbours = new[exists], own[at[exists]]
                self._neighbours[side, rows] = neighbours
                apart = np.abs(samples.time[neighbours] - time[rows]) / gap[rows]
                self._apart[side, rows] = np.maximum(apart, LEAST_APART)
        self._order = np.lexsort([time, x])
        steps = np.diff(time[self._order], prepend=0.0) / gap[self._order]
        is_same_place = np.diff(x[self._order], prepend=np.nan) == 0
        self._steps = np.where(is_same_place, np.maximum(steps, 1e-3), np.inf)

    def __call__(
        self, known: np.ndarray, persistence: float, rng: np.random.Generator
    ) -> np.ndarray:
        """In sds, given the `known` errors of the samples."""
        (before, after), (first, second) = persistence**self._apart, known[self._neighbours]
        whole = 1 - (before * after) ** 2
        mean = (before * (1 - after**2) * first + after * (1 - before**2) * second) / whole
        kept = persistence**self._steps
        shocks = np.sqrt(1 - kept**2) * rng.standard_normal(len(kept))
        noise = unwhitened(np.ones(len(kept)), -kept, shocks)[np.argsort(self._order)]
        return mean + np.sqrt((1 - before**2) * (1 - after**2) / whole) * noise
