"""A wind or current that the table gives, at the nodes of the mesh and at any time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from data_prep.errors import InputError

_NEIGHBOURS = 4


def require_flow_columns(table: pd.DataFrame, columns: list[str], axes: list[str]) -> None:
    if columns and len(columns) != len(axes):
        raise InputError(f"flow needs a column for each of {', '.join(axes)}, not {len(columns)}")
    for name in columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise InputError(f"flow column '{name}' must hold numbers")
    if columns and not table[columns].any(axis=None):
        raise InputError("the known flow is zero in every row")


@dataclass(frozen=True, eq=False)
class KnownFlow:
    """It changes evenly between its times, and stays as it is beyond them."""

    times: np.ndarray
    vectors: np.ndarray  # (time, node, axis)

    @classmethod
    def of(cls, rows: pd.DataFrame, columns: list[str], nodes: np.ndarray) -> Self:
        """Each node takes the rows of each time, weighted by inverse squared distance."""
        vectors, axes = [], ["x", "y"][: len(columns)]
        for _, own in rows.groupby("time"):
            ranks = np.arange(min(_NEIGHBOURS, len(own))) + 1
            distance, near = KDTree(own[axes].to_numpy()).query(nodes, ranks)
            weights = (distance + 1e-9 * np.ptp(nodes)) ** -2.0
            weights /= weights.sum(axis=1, keepdims=True)
            vectors.append(np.einsum("nk,nka->na", weights, own[columns].to_numpy(float)[near]))
        return cls(np.unique(rows["time"]), np.array(vectors))

    def continued(self, rows: pd.DataFrame, columns: list[str], nodes: np.ndarray) -> Self:
        """With the flow of those `rows` that come after its last time."""
        if (later := rows[rows["time"] > self.times[-1]]).empty:
            return self
        added = self.of(later, columns, nodes)
        return type(self)(
            np.append(self.times, added.times), np.vstack([self.vectors, added.vectors])
        )

    @property
    def speed(self) -> float:
        return float(np.sqrt(np.mean(np.sum(self.vectors**2, axis=-1))))

    def between(self, start: float, end: float) -> np.ndarray:
        """(node, axis): the mean over that time."""
        times = np.array([start, *self.times[(self.times > start) & (self.times < end)], end])
        position = np.interp(times, self.times, np.arange(len(self.times)))
        low, high = np.floor(position).astype(int), np.ceil(position).astype(int)
        share = (position - low)[:, None, None]
        vectors = (1 - share) * self.vectors[low] + share * self.vectors[high]
        return np.trapezoid(vectors, times, axis=0) / (end - start) if end > start else vectors[0]

    def by_step(self, times: np.ndarray) -> np.ndarray:
        """(step, node, axis), for the steps that end at these times."""
        return np.array(
            [self.between(*span) for span in zip([times[0], *times], times, strict=False)]
        )
