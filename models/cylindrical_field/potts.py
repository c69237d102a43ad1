"""The neighbours of a grid's sites, and what the Potts model needs of them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.csgraph import reverse_cuthill_mckee

from models.cylindrical_field.potts_kernels import swendsen_wang

COUPLINGS = np.linspace(0, 1, 51)
SHIFT = 4.05  # eight neighbours on a grid have eigenvalues above -4
_SITE_SWEEPS = 1_500_000


def corners(classes: int) -> np.ndarray:
    """(class, axis): their products are one for a class with itself, else zero, less a constant."""
    return np.array(linalg.helmert(classes).T, order="C")


def grid_edges(index: np.ndarray) -> np.ndarray:
    """Pairs of sites that share a side or a corner."""
    a, pairs = np.pad(index, 1, constant_values=-1), []
    for shift in ((0, 1), (1, 0), (1, 1), (1, -1)):
        b = np.roll(a, shift, axis=(0, 1))
        pairs.append(np.column_stack([a[(a >= 0) & (b >= 0)], b[(a >= 0) & (b >= 0)]]))
    return np.vstack(pairs)


def banded_order(edges: np.ndarray, sites: int) -> np.ndarray:
    return reverse_cuthill_mckee(Graph(edges, sites).adjacency, symmetric_mode=True).astype(
        np.int64
    )


@dataclass(frozen=True, eq=False)
class Graph:
    edges: np.ndarray
    sites: int

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        one_way = sparse.csr_array((np.ones(len(self.edges)), self.edges.T), (self.sites,) * 2)
        return (one_way + one_way.T).tocsr()

    @cached_property
    def factor(self) -> sparse.csr_array:
        """The Cholesky factor of adjacency + SHIFT I, each row whole from its first entry."""
        (low, high), first = np.sort(self.edges, axis=1).T, np.arange(self.sites)
        np.minimum.at(first, high, low)
        bands = np.zeros((np.max(high - low) + 1, self.sites))
        bands[0], bands[high - low, low] = SHIFT, 1.0
        counts = np.arange(self.sites) - first + 1
        starts, row = np.append(0, counts.cumsum()), np.arange(self.sites).repeat(counts)
        column = np.arange(starts[-1]) - starts[row] + first[row]
        return sparse.csr_array(
            (linalg.cholesky_banded(bands, lower=True)[row - column, column], column, starts)
        )

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The factor as the kernels take it."""
        return self.factor.data, self.factor.indptr.astype(np.int64)

    def log_partition(self, classes: int, effort: float = 1.0) -> np.ndarray:
        """log Z at COUPLINGS, as the integral of the mean agreement in Swendsen-Wang sweeps."""
        edges = self.edges.astype(np.int64).tobytes()
        return _log_partition(edges, self.sites, classes, effort).copy()


@lru_cache(maxsize=8)
def _log_partition(pairs: bytes, sites: int, classes: int, effort: float) -> np.ndarray:
    """It takes seconds, and maps on one grid share it."""
    edges = np.frombuffer(pairs, np.int64).reshape(-1, 2).copy()
    rng, sweeps = np.random.default_rng(0), max(int(effort * _SITE_SWEEPS / sites), 30)
    labels, means = rng.integers(classes, size=sites), []
    for coupling in COUPLINGS:
        swendsen_wang(labels, edges, classes, coupling, 10 + sweeps // 10, rng)
        means.append(swendsen_wang(labels, edges, classes, coupling, sweeps, rng))
    return sites * np.log(classes) + CubicSpline(COUPLINGS, means).antiderivative()(COUPLINGS)
