"""The circles and cylinders that are searched."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from data_prep.errors import InputError

_MOST_WINDOWS = 3_000_000_000


@dataclass(frozen=True, eq=False)
class Windows:
    members: np.ndarray  # (centre, rank): the areas, nearest first
    sizes: np.ndarray  # of each centre's largest circle
    distinct: np.ndarray  # like `members`: whether the circle out to there is the first of its kind
    spans: list[tuple[int, int]]  # of time steps, the last excluded

    @classmethod
    def of(
        cls,
        points: np.ndarray,
        weights: np.ndarray,
        steps: int,
        searched: np.ndarray,
        share: float,
        duration: float,
    ) -> Self:
        distances = cdist(points, points)
        np.fill_diagonal(distances, -1)
        members = np.argsort(distances, axis=1, stable=True)
        sizes = np.maximum(np.sum(weights[members].cumsum(axis=1) <= share * weights.sum(), 1), 1)
        members = np.array(members[:, : sizes.max()], order="C")
        within = np.arange(sizes.max()) < sizes[:, None]
        # Circles with the same areas have the same sum of random keys.
        keys = np.random.default_rng(0).integers(2**64, size=len(points), dtype=np.uint64)
        first = np.unique(keys[members].cumsum(axis=1)[within], return_index=True)[1]
        distinct = np.zeros(members.shape, bool)
        distinct.flat[np.flatnonzero(within)[first]] = True
        longest = min(max(int(duration * steps), 1), steps - 1)
        if (count := len(first) * (1 + longest * len(searched))) > _MOST_WINDOWS:
            raise InputError(
                f"has up to {count:,} windows, and the limit is {_MOST_WINDOWS:,}; lower "
                "--max-share or --max-duration, or sum the counts over longer times"
            )
        spans = [
            (a, a + n) for n in range(1, longest + 1) for a in searched[: -n + 1 or None].tolist()
        ]
        return cls(members, sizes, distinct, spans + [(0, steps)] * (len(searched) == steps))

    @property
    def count(self) -> int:
        return int(self.distinct.sum()) * len(self.spans)

    def locate(self, numbers: np.ndarray) -> np.ndarray:
        """Rows of centre, size, first step and end, for windows counted span after span."""
        circles = np.argwhere(self.distinct) + np.array([0, 1])
        return np.hstack(
            [circles[numbers % len(circles)], np.array(self.spans)[numbers // len(circles)]]
        )

    def without_overlap(self, ranked: np.ndarray) -> list[int]:
        """Of windows listed best first, those that share no area and time with a better one."""
        (centre, size, start, end), kept = self.locate(ranked).T, []
        left = np.arange(len(ranked))
        while len(left):
            kept.append(int(ranked[best := left[0]]))
            taken = np.isin(self.members, self.members[centre[best], : size[best]])
            reached = np.where(taken.any(axis=1), taken.argmax(axis=1), taken.shape[1])
            together = (start[left] < end[best]) & (end[left] > start[best])
            left = left[~(together & (size[left] > reached[centre[left]]))]
        return kept
