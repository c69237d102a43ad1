"""One group's stations, day by day: who neighbours whom, and what stands in for a missing lag."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

_SWEEPS = 20


@dataclass(frozen=True, eq=False)
class Network:
    points: np.ndarray
    values: np.ndarray  # (day, station), NaN at gaps

    @cached_property
    def present(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def closeness(self) -> np.ndarray:
        """Inverse distances. Stations at one place count as half as far as the closest others."""
        distances = cdist(self.points, self.points)
        least = distances[distances > 0].min(initial=np.inf) / 2 if distances.any() else 1.0
        return (1 - np.eye(len(distances))) / np.maximum(distances, least)

    @cached_property
    def reach(self) -> np.ndarray:
        return self.present @ self.closeness

    def among_neighbours(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean over the other stations that report on each day; else zero."""
        return np.where(self.present, values, 0) @ self.closeness / np.maximum(self.reach, 1e-300)

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues of the weights for each set of stations, padded by zeros; each day's set."""
        sets, of_day = np.unique(self.present, axis=0, return_inverse=True)
        spectra = np.zeros(sets.shape)
        for spectrum, own in zip(spectra, sets, strict=True):
            if own.sum() > 1:
                block = self.closeness[np.ix_(own, own)]
                root = np.sqrt(block.sum(axis=1))
                spectrum[: own.sum()] = np.linalg.eigvalsh(block / np.outer(root, root))
        return spectra, of_day

    def log_determinants(self, rho: float) -> np.ndarray:
        """Of I - rho W, by day."""
        spectra, of_day = self.spectra
        return np.log1p(-rho * spectra).sum(axis=1)[of_day]

    @cached_property
    def filled(self) -> np.ndarray:
        """A gap takes its usual offset from that day's neighbours, or else its last value."""
        offsets = np.zeros(len(self.points))
        for _ in range(_SWEEPS):
            local = np.where(self.reach > 0, self.among_neighbours(self.values - offsets), np.nan)
            offsets = (offsets + pd.DataFrame(self.values - local).mean().fillna(0).to_numpy()) / 2
        return (
            pd.DataFrame(np.where(self.present, self.values, local + offsets))
            .ffill()
            .fillna(0)
            .to_numpy()
        )

    def lagged(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """Values `lag` days before, and whether they were observed. The start is repeated."""
        days = np.arange(len(self.values)) - lag
        return self.filled[np.maximum(days, 0)], self.present[np.maximum(days, 0)] & (days >= 0)[
            :, None
        ]
