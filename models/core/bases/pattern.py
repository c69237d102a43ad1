"""A fixed, symmetric sparsity pattern on which matrices are stored as plain vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Pattern:
    """The CSR structure of a square matrix, with sorted columns and a full diagonal."""

    indptr: np.ndarray
    indices: np.ndarray

    @classmethod
    def from_entries(cls, rows: np.ndarray, columns: np.ndarray, size: int) -> Self:
        entries = (np.ones(rows.size), (rows.ravel(), columns.ravel()))
        matrix = sparse.csr_array(entries, shape=(size, size))
        matrix = sparse.csr_array(matrix + matrix.T + sparse.eye_array(size))
        matrix.sort_indices()
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @cached_property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.size), np.diff(self.indptr))

    @cached_property
    def mirror(self) -> np.ndarray:
        """values[mirror] is the transpose of the matrix that `values` holds."""
        return self.slots(self.indices, self.rows)

    def slots(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where these entries are stored."""
        stored = self.rows * self.size + self.indices
        return np.searchsorted(stored, rows * self.size + columns).astype(np.int64)

    def dense(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.indices] = values
        return matrix
