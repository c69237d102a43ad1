"""Time as the water keeps it: faster when a known flow is high."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from data_prep.errors import refuse_rows


@dataclass(frozen=True, eq=False)
class Clock:
    """Beyond its times it keeps its first and last pace."""

    times: np.ndarray
    pace: np.ndarray  # the flow as a multiple of the usual one
    usual_flow: float

    @classmethod
    def of(cls, table: pd.DataFrame, column: str | None) -> Self:
        if column is None:
            return cls(np.zeros(1), np.ones(1), 1.0)
        usual = float(table[column].mean())
        return cls(*_pace(table, table, column), usual)

    def continued(self, table: pd.DataFrame, rows: pd.DataFrame, column: str | None) -> Self:
        """With the flow of those `rows` that come after its last time."""
        later = rows[rows["time"] > self.times[-1]]
        if column is None or later.empty:
            return self
        times, pace = _pace(table, later, column)
        return type(self)(np.append(self.times, times), np.append(self.pace, pace), self.usual_flow)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        readings = self.times[0] + cumulative_trapezoid(self.pace, self.times, initial=0)
        early, late = np.minimum(times - self.times[0], 0), np.maximum(times - self.times[-1], 0)
        return np.interp(times, self.times, readings) + early * self.pace[0] + late * self.pace[-1]


def _pace(table: pd.DataFrame, rows: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Against each place's own usual flow, since a river grows on its way down."""
    usual = table.groupby("x")[column].mean()
    pace = rows[column] / np.interp(rows["x"], usual.index, usual)
    advice = "stops or reverses the river; for a tide add --no-routing"
    refuse_rows(~(pace > 0), rows[column], advice)
    by_time = pace.groupby(rows["time"]).mean()
    return by_time.index.to_numpy(dtype=float), by_time.to_numpy()
