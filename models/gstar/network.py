"""One group's stations, day by day: who belongs, who neighbours whom, and stand-ins for gaps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

_SWEEPS = 20
_POWERS, _DAYS_TRIED, _CLEARLY_BETTER = (1.0, 2.0, 0.0, 3.0, 4.0, 6.0), 400, 3.0


@dataclass(frozen=True, eq=False)
class Network:
    points: np.ndarray
    values: np.ndarray  # (day, station), NaN where missing
    longest_gap: int = 0  # a station that is silent for more days is closed
    power: float = 1.0  # of the inverse distances

    @cached_property
    def present(self) -> np.ndarray:
        return np.isfinite(self.values)

    @cached_property
    def member(self) -> np.ndarray:
        """Whether a station is open, observed or not."""
        days = np.arange(len(self.values))[:, None]
        before = np.maximum.accumulate(np.where(self.present, days, -1))
        after = np.minimum.accumulate(np.where(self.present, days, len(days))[::-1])[::-1]
        return after - before - 1 <= self.longest_gap

    def closeness_of(self, points: np.ndarray) -> np.ndarray:
        """(station, point). No point counts as nearer than half the least gap between stations."""
        apart = cdist(self.points, self.points)
        least = apart[apart > 0].min(initial=np.inf) / 2 if apart.any() else 1.0
        return (least / np.maximum(cdist(self.points, points), least)) ** self.power

    @cached_property
    def closeness(self) -> np.ndarray:
        return (1 - np.eye(len(self.points))) * self.closeness_of(self.points)

    @cached_property
    def inverse_reach(self) -> np.ndarray:
        """What makes the weights of each day's members sum to one; zero without any."""
        return inverse(self.member @ self.closeness)

    def weights(self, members: np.ndarray) -> np.ndarray:
        """W among these stations."""
        block = self.closeness[np.ix_(members, members)]
        return block * inverse(block.sum(axis=1, keepdims=True))

    def among_neighbours(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean over the other stations that report on each day; else NaN."""
        reach = self.present @ self.closeness
        return np.where(self.present, values, 0) @ self.closeness / np.where(reach, reach, np.nan)

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues of the weights for each set of members, padded by zeros; each day's set."""
        sets, of_day = np.unique(self.member, axis=0, return_inverse=True)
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
            local = self.among_neighbours(self.values - offsets)
            offsets = (offsets + pd.DataFrame(self.values - local).mean().fillna(0).to_numpy()) / 2
        filled = pd.DataFrame(np.where(self.present, self.values, local + offsets))
        return np.array(filled.ffill().fillna(0), order="C")

    def kinds(self, lags: int) -> np.ndarray:
        """1 where an earlier day is outside the record, 2 where a station is alone, and else 0."""
        padded, days = np.pad(self.member, [(lags, 0), (0, 0)]), len(self.member)
        known = np.all([padded[k : k + days] for k in range(lags)], axis=0)
        return np.where(self.inverse_reach > 0, ~known, 2)


def inverse(reach: np.ndarray) -> np.ndarray:
    return np.divide(1.0, reach, out=np.zeros(reach.shape), where=reach > 0)


def best_power(networks: list[Network]) -> float:
    """The first that is nearly best, by the normal likelihood of some days' changes."""
    totals = np.zeros(len(_POWERS))
    for network in networks:
        changes = np.diff(network.values, axis=0)
        if np.mean(np.isfinite(changes)) < 0.25 * np.mean(network.present):  # few days in a row
            changes = network.values - np.nanmean(network.values, axis=0)
        days = np.flatnonzero(np.isfinite(changes).sum(axis=1) > 1)
        if len(days):
            tried = Network(network.points, changes[days[:: -(-len(days) // _DAYS_TRIED)]])
            totals += [_profile(replace(tried, power=power)) for power in _POWERS]
    return _POWERS[int(np.argmax(totals > totals.max() - _CLEARLY_BETTER))]


def _profile(network: Network) -> float:
    own, near = (
        a[network.present] for a in (network.values, network.among_neighbours(network.values))
    )
    return max(
        network.log_determinants(rho).sum()
        - len(own) / 2 * np.log(np.sum((own - rho * near) ** 2) + 1e-300)
        for rho in 1 - np.geomspace(0.002, 1, 60)
    )
