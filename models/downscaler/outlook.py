"""The basis functions at any time: their cycles go on, and the rest is slowly forgotten."""

import numpy as np
import xarray as xr

from models.downscaler.cycles import Cycles

_LEADS, _FORGOTTEN = 60, 1e-6


def outlook_design(times: np.ndarray, rest: np.ndarray) -> xr.Dataset:
    """The correlation by lead of what the cycles leave, `rest` (time, function).

    It is made to fall steadily, so that a forecast never grows surer with its lead.
    """
    span = np.ptp(times)
    leads = np.geomspace(min(np.median(np.diff(times)), span / 4), span / 2, _LEADS)
    changes = np.zeros((_LEADS, rest.shape[1]))
    for k, lead in enumerate(leads):
        early = times <= times[-1] - lead
        changes[k] = np.mean(
            (_between(times[early] + lead, times, rest) - rest[early]) ** 2, axis=0
        )
    memory = np.minimum.accumulate(1 - changes / (2 * rest.var(axis=0) + 1e-300))
    memory = np.vstack([np.ones(rest.shape[1]), memory, np.zeros(rest.shape[1])])
    coords = {"lead": [0, *leads, span]}
    return xr.Dataset({"memory": (("lead", "function"), memory.clip(_FORGOTTEN))}, coords)


def _between(wanted: np.ndarray, times: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(wanted, times, column) for column in columns.T])


class Outlook:
    """In a design without `memory`, each function keeps its last value for certain."""

    def __init__(self, design: xr.Dataset) -> None:
        self.design, self.times = design, design["time"].to_numpy()
        self.rest = design["basis"].to_numpy() - self._periodic(self.times)

    def mean(self, times: np.ndarray) -> np.ndarray:
        """(time, function)"""
        rest = _between(times, self.times, self.rest)
        leads = np.abs(times - times.clip(self.times[0], self.times[-1]))
        forgotten = (1 - self._memory(leads)) * (rest - self.rest.mean(axis=0))
        return self._periodic(times) + rest - forgotten

    def departures(self, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A joint draw about the mean at sorted `times`; zero within the fitted span."""
        drawn = np.zeros((len(times), self.rest.shape[1]))
        for leads, direction in ((times - self.times[-1], 1), (self.times[0] - times, -1)):
            at = np.flatnonzero(leads > 0)[::direction]
            if not len(at) or "memory" not in self.design:
                continue
            memory = self._memory(np.append(0, leads[at]))
            # Leads that are both past the memory's end are independent.
            links = np.where(memory[1:] > _FORGOTTEN, memory[1:] / memory[:-1], 0.0)
            shocks = (
                np.sqrt(1 - links**2) * self.rest.std(axis=0) * rng.standard_normal(links.shape)
            )
            latest = np.zeros(self.rest.shape[1])
            for k, link, shock in zip(at, links, shocks, strict=True):
                drawn[k] = latest = link * latest + shock
        return drawn

    def _memory(self, leads: np.ndarray) -> np.ndarray:
        if "memory" not in self.design:
            return np.ones((len(leads), self.rest.shape[1]))
        return _between(leads, self.design["lead"].to_numpy(), self.design["memory"].to_numpy())

    def _periodic(self, times: np.ndarray) -> np.ndarray:
        if "cycle" not in self.design:
            return np.zeros((len(times), 1))
        cycles = Cycles(self.design["frequency"].to_numpy(), self.times[0], self.times[-1])
        return cycles.columns(times) @ self.design["cycle"].to_numpy()
