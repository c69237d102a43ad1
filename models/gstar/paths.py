"""Joint draws of a group's record: through its gaps, at closed and new stations, and ahead."""

import numpy as np
import pandas as pd

from models.core.ops.errors import draw_errors
from models.gstar.kernels import Spatial, carry_on, gap_values, residuals
from models.gstar.network import Network, inverse


class Paths:
    """A station that is closed or new is drawn as if it alone had joined the open ones."""

    def __init__(self, network: Network, errors: str, days: int, new: pd.DataFrame) -> None:
        self._network, self._errors, self._ahead = network, errors, days - len(network.values)
        self._closeness = np.hstack([network.closeness, network.closeness_of(new[["x", "y"]])])
        member = np.pad(network.member, [(0, self._ahead), (0, 0)], "edge")
        self._inverse_reach = inverse(member @ self._closeness)
        self._sets, of_day = np.unique(member, axis=0, return_inverse=True)
        self._days = [np.flatnonzero(of_day == k) for k in range(len(self._sets))]
        self._added = [(0, self._ahead), (0, len(new))]
        self._unknown = np.pad(~network.member, self._added, constant_values=True)
        self._in_gap = np.pad(network.member & ~network.present, self._added)

    def draw(
        self, x: Spatial, means: np.ndarray, new_offsets: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """(day, station), the new stations last. An observed value is drawn again."""
        x = x._replace(values=gap_values(x, draw_errors(self._errors, len(x.gap_day), x.nu, rng)))
        kind = np.pad(x.kind * self._network.member, self._added)
        shocks = x.scales[np.where(self._inverse_reach > 0, kind, 2)]
        shocks *= draw_errors(self._errors, shocks.size, x.nu, rng).reshape(shocks.shape)

        r = np.pad(residuals(x)[0], [(0, self._ahead), (0, 0)])
        own = np.flatnonzero(self._network.member[-1])
        ahead = np.ix_(np.arange(len(x.values), len(r)), own)
        spreading = np.linalg.inv(np.eye(len(own)) - x.rho * self._network.weights(own))
        r[ahead] = shocks[ahead] @ spreading.T

        drive = means[:, None] + np.append(x.offsets, new_offsets)
        drive += self._given_the_others(r, shocks, float(x.rho))
        values = np.pad(x.values, self._added)
        values[0, len(x.offsets) :] = self._first_day(x, new_offsets)
        made = carry_on(values, self._unknown, drive, x.lag)
        return np.where(self._in_gap, values, made)

    def _given_the_others(self, r: np.ndarray, shocks: np.ndarray, rho: float) -> np.ndarray:
        """Each station's residual, from those of the open ones.

        A station that joins has its own error, and also changes those of its neighbours. Least
        squares over all of these gives its conditional mean and precision.
        """
        near, count = (r @ self._closeness) * self._inverse_reach, r.shape[1]
        drawn = rho * near + shocks
        for member, days in zip(self._sets, self._days, strict=True):
            outside = np.flatnonzero(np.append(~member, np.ones(drawn.shape[1] - count, bool)))
            closeness = self._closeness[:, outside] * member[:, None]
            reach = member @ self._network.closeness
            share = closeness * inverse(reach[:, None] + closeness)  # in each neighbour's W
            echo = r[days] @ share - rho * near[days, :count] @ (share * (1 - share))
            at, precision = np.ix_(days, outside), 1 + rho**2 * np.sum(share**2, axis=0)
            drawn[at] = rho * (near[at] + echo) / precision + shocks[at] / np.sqrt(precision)
        return drawn

    def _first_day(self, x: Spatial, new_offsets: np.ndarray) -> np.ndarray:
        """Stand-ins for the new stations' lags: their neighbours, moved to their own levels."""
        settled, weights = max(1 - x.lag.sum(), 0.05), self._closeness[:, len(x.offsets) :]
        anomalies = (x.values[0] - x.offsets / settled) @ weights / weights.sum(axis=0)
        return anomalies + new_offsets / settled
