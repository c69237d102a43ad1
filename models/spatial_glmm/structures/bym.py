"""The two parts of BYM2 (Riebler and others, 2016): one smooth over neighbours, and one not.

The smooth part is an intrinsic autoregression that sums to zero in each connected set of areas,
and is scaled there to a typical variance of one. On an island it is standard normal
(Freni-Sterrantino, Ventrucci and Rue, 2018).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from models.core.ops.records import Number
from models.core.ops.tensors import library_of
from models.spatial_glmm.structures.base import Parameters, Structure

type Locator = Callable[[pd.DataFrame], np.ndarray]


def neighbour_matrix(pairs: np.ndarray, count: int) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return sparse.csr_array((matrix + matrix.T) > 0, dtype=float)


def band_ranks(neighbours: sparse.csr_array) -> np.ndarray:
    """A number for each area, which is close to its neighbours' and runs on within its set."""
    narrow = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(neighbours), symmetric_mode=True))
    return np.argsort(np.lexsort([narrow, connected_components(neighbours)[1]]))


def typical_variances(neighbours: sparse.csr_array) -> np.ndarray:
    """By area: the geometric mean over its set of the unscaled autoregression's variances."""
    (count, member), typical = connected_components(neighbours), np.ones(neighbours.shape[0])
    laplacian = sparse.csr_array(sparse.diags_array(neighbours.sum(axis=1)) - neighbours)
    for own in (np.flatnonzero(member == k) for k in range(count)):
        if (size := len(own)) == 1:
            continue
        # With the first area held at zero the law is proper, and centring then undoes that.
        held = splu(sparse.csc_array(laplacian[own[1:]][:, own[1:]]))
        variances, unit = np.zeros(size), sparse.eye_array(size - 1, format="csc")
        for start in range(0, size - 1, 256):
            columns = held.solve(unit[:, start : start + 256].toarray())
            variances[1 + start : 257 + start] = columns[start:].diagonal()
        with_mean = np.append(0.0, held.solve(np.ones(size - 1))) / size
        typical[own] = np.exp(np.log(variances - 2 * with_mean + with_mean.mean()).mean())
    return typical


class Smooth(Structure):
    """Its values are running sums of the areas' effects, so that those add up to zero exactly."""

    def __init__(
        self,
        neighbours: sparse.csr_array,
        rank: np.ndarray,
        typical: np.ndarray,
        find: Locator,
        is_alone: bool = False,
    ) -> None:
        self._is_alone = is_alone
        self._find, degree = find, neighbours.sum(axis=1)
        member = connected_components(neighbours)[1][np.argsort(rank)]
        is_first, is_last = (np.diff(member, **{end: -1}) != 0 for end in ("prepend", "append"))
        has_sum = ~is_last | is_first
        own = np.cumsum(has_sum) - 1
        self._index = np.column_stack([own, np.maximum(own - has_sum, 0)])[rank]
        self._signs = np.column_stack([1.0 * has_sum, -1.0 * ~is_first])[rank]
        at = (np.repeat(np.arange(len(rank)), 2), self._index.ravel())
        differences = sparse.csr_array((self._signs.ravel(), at))
        laplacian = sparse.diags_array(np.maximum(degree, 1)) - neighbours
        matrix = differences.T @ sparse.diags_array(typical) @ laplacian @ differences
        self.matrices = [sparse.coo_array(matrix)]
        self._constant = 2 * self._alone.factor(np.array([0.0, 1.0])).log_root

    def weights(self, given: Parameters) -> list[Number]:
        return [1.0 if self._is_alone else 1 / given["spatial_share"]]

    def log_determinant(self, given: Parameters) -> Number:
        share = 1.0 if self._is_alone else given["spatial_share"]
        return self._constant - self.size * library_of(share).log(share)

    def at(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        area = self._find(rows)
        return self._index[area], self._signs[area]


class Unstructured(Structure):
    goes_first = True

    def __init__(self, rank: np.ndarray, find: Locator) -> None:
        self._rank, self._find = rank, find
        self.matrices = [sparse.eye_array(len(rank), format="coo")]

    def weights(self, given: Parameters) -> list[Number]:
        return [1 / (1 - given["spatial_share"])]

    def log_determinant(self, given: Parameters) -> Number:
        share = given["spatial_share"]
        return -self.size * library_of(share).log1p(-share)

    def at(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return self._rank[self._find(rows), None], np.ones((len(rows), 1))
