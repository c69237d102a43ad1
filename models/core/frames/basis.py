"""An orthonormal split of a frame into scales."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Scales:
    """`functions` (coefficient, pixel) has orthonormal rows, and is sparse or short.

    If they do not span the frame, what they leave is the last scale, with a column for each pixel.
    Scale g owns the columns edges[g]:edges[g + 1].
    """

    functions: sparse.csr_array | np.ndarray
    edges: np.ndarray
    names: list[str]

    @property
    def has_remainder(self) -> bool:
        return bool(self.edges[-1] > self.functions.shape[0])

    @property
    def ranks(self) -> np.ndarray:
        ranks = np.diff(self.edges)
        ranks[-1] = self.functions.shape[1] - self.edges[-2]
        return ranks

    @cached_property
    def of_column(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.names)), np.diff(self.edges))

    def analyse(self, frames: np.ndarray) -> np.ndarray:
        coefficients = frames @ self.functions.T
        if self.has_remainder:
            return np.hstack([coefficients, frames - coefficients @ self.functions])
        return coefficients

    def synthesise(self, columns: np.ndarray) -> np.ndarray:
        if not self.has_remainder:
            return columns @ self.functions
        coefficients, rest = np.hsplit(columns, [self.edges[-2]])
        return (coefficients - rest @ self.functions.T) @ self.functions + rest

    @cached_property
    def leverage(self) -> np.ndarray:
        """(scale, pixel): the diagonals of the scales' projections."""
        rows = [self.functions[a:b] for a, b in zip(self.edges, self.edges[1:-1], strict=False)]
        coarser = np.array([(block * block).sum(axis=0) for block in rows])
        return np.vstack([coarser, 1 - coarser.sum(axis=0)])
