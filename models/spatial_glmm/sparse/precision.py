"""A precision matrix that is a weighted sum of fixed sparse ones, and the rows that inform it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from models.spatial_glmm.sparse import kernels
from models.spatial_glmm.sparse.tile_kernels import pull_back, solve_lower, solve_upper
from models.spatial_glmm.sparse.tiles import Tiles


class Rows:
    """A = [dense, scattered]: the matrix that takes the effects to the rows' linear predictor."""

    def __init__(
        self, dense: np.ndarray, index: np.ndarray, weights: np.ndarray, size: int
    ) -> None:
        """Each row has `weights` on the effects that `index` gives, which follow the dense ones."""
        self.dense, self.index, self.weights = dense, index, weights
        at = (np.repeat(np.arange(len(index)), index.shape[1]), index.ravel())
        self.scattered = sparse.csr_array((weights.ravel(), at), shape=(len(index), size))
        self.scattered.eliminate_zeros()

    def times(self, effects: np.ndarray) -> np.ndarray:
        return self.dense @ effects[: self.dense.shape[1]] + self.scattered @ effects

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        total = by_row @ self.scattered
        total[: self.dense.shape[1]] += by_row @ self.dense
        return total

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The pairs of scattered effects that share a row, and each row's product for each."""
        first, second = np.tril_indices(self.index.shape[1])
        left, right = self.index[:, first], self.index[:, second]
        products = self.weights[:, first] * self.weights[:, second]
        row, size = np.nonzero(products)[0], self.scattered.shape[1]
        keys = (np.maximum(left, right) * size + np.minimum(left, right))[products != 0]
        keys, pair = np.unique(keys, return_inverse=True)
        by_row = sparse.csr_array((products[products != 0], (row, pair)), (len(left), len(keys)))
        return np.array(np.divmod(keys, size)), by_row

    @cached_property
    def _used(self) -> tuple[np.ndarray, sparse.csr_array]:
        used = np.unique(self.scattered.indices)
        return used, sparse.csr_array(self.scattered[:, used])

    @cached_property
    def pattern(self) -> np.ndarray:
        """The rows and columns of one triangle of A'A."""
        width = self.dense.shape[1]
        mixed = np.array(np.meshgrid(self._used[0], np.arange(width), indexing="ij")).reshape(2, -1)
        return np.hstack([self._pairs[0], mixed, np.tril_indices(width)])

    def information(self, weights: np.ndarray) -> np.ndarray:
        """A' diag(weights) A on that pattern."""
        weighted = weights[:, None] * self.dense
        square = (self.dense.T @ weighted)[np.tril_indices(self.dense.shape[1])]
        return np.concatenate(
            [weights @ self._pairs[1], (self._used[1].T @ weighted).ravel(), square]
        )

    def variances(self, covariance: np.ndarray) -> np.ndarray:
        """The diagonal of A S A', from S on that pattern."""
        (rows, columns), width = self.pattern, self.dense.shape[1]
        counted = np.where(rows == columns, 1.0, 2.0) * covariance
        ends = np.cumsum([self._pairs[1].shape[1], len(self._used[0]) * width])
        pairs, mixed, triangle = np.split(counted, ends)
        square = np.zeros((width, width))
        square[np.tril_indices(width)] = triangle
        by_dense = self._used[1] @ mixed.reshape(-1, width) + self.dense @ square
        return self._pairs[1] @ pairs + np.einsum("ij,ij->i", by_dense, self.dense)


class Precision:
    """Term 0 is the data's, on the `pattern` of a `Rows`. The others are symmetric matrices."""

    def __init__(
        self, pattern: np.ndarray, terms: Sequence[sparse.coo_array], orders: list[np.ndarray]
    ) -> None:
        lower = [sparse.coo_array(sparse.tril(term)) for term in terms]
        pairs = np.hstack([pattern, *(np.array(term.coords) for term in lower)]).astype(np.int64)
        self.tiles, position = Tiles.cheapest(pairs[0], pairs[1], orders)
        row, column = position[pairs].max(axis=0), position[pairs].min(axis=0)
        self._count = pattern.shape[1]
        self._entries = kernels.Entries(
            value=np.concatenate([np.zeros(self._count), *(term.data for term in lower)]),
            slot=self.tiles.slots(row, column),
            row=row,
            column=column,
            first=np.cumsum([0, self._count, *(term.nnz for term in lower)]),
            position=position,
        )

    def entries(self, information: np.ndarray | float = 0.0) -> kernels.Entries:
        """With these values in the data's term."""
        value = self._entries.value.copy()
        value[: self._count] = information
        return self._entries._replace(value=value)

    def factor(self, weights: np.ndarray, information: np.ndarray | float = 0.0) -> "Factor":
        entries = self.entries(information)
        return Factor(*kernels.factor_of(weights, entries, self.tiles), entries, self.tiles)

    def prior_product(self, weights: np.ndarray, effects: np.ndarray) -> np.ndarray:
        placed = kernels.placed(effects, self._entries, self.tiles)
        return kernels.prior_product(weights, self._entries, placed)[self._entries.position]


class Factor(NamedTuple):
    """Of a matrix H = L L'. Its methods take and give vectors in the effects' own order."""

    values: np.ndarray
    log_root: float
    entries: kernels.Entries
    tiles: Tiles

    def whiten(self, vector: np.ndarray) -> np.ndarray:
        """inv(L) vector"""
        return solve_lower(self.tiles, self.values, self._placed(vector))[self.entries.position]

    def colour(self, vector: np.ndarray) -> np.ndarray:
        """inv(L') vector, which for standard normals has the precision H."""
        return solve_upper(self.tiles, self.values, self._placed(vector))[self.entries.position]

    def solve(self, vector: np.ndarray) -> np.ndarray:
        return self.colour(self.whiten(vector))

    def product(self, weights: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """H vector, for the weights that H was made with."""
        as_prior = self.entries._replace(first=np.append(0, self.entries.first))
        placed = kernels.prior_product(np.append(0.0, weights), as_prior, self._placed(vector))
        return placed[self.entries.position]

    def inverse(self) -> np.ndarray:
        """Wherever the factor has tiles (Takahashi and others, 1973)."""
        none = np.empty((0, 0))
        return pull_back(self.tiles, self.values, none, none, 2.0)

    def on_data_pattern(self, matrix: np.ndarray) -> np.ndarray:
        return matrix.ravel()[self.entries.slot[: self.entries.first[1]]]

    def by_term(self, matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each of the prior's terms B, trace(matrix B) + left' B right."""
        return kernels.by_term(self.entries, matrix, self._placed(left), self._placed(right))[1:]

    def _placed(self, vector: np.ndarray) -> np.ndarray:
        return kernels.placed(vector, self.entries, self.tiles)
