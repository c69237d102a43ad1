"""Replace many observations of few states by as many as there are states.

With equal noise variances, rotating a step's observations onto the column space of its
observation matrix loses nothing: the remainder is pure noise (Jungbacker and Koopman, 2015).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse


class Block(NamedTuple):
    """One collapsed step. `seen @ inverse` has orthonormal columns."""

    original: slice
    collapsed: slice
    seen: sparse.csr_array  # the step's observation matrix, without empty columns
    inverse: np.ndarray


@dataclass(frozen=True, eq=False)
class Collapse:
    """The collapsed observations are mix @ (gather @ y), and see the states through `matrix`."""

    gather: sparse.csr_array
    mix: sparse.csr_array
    matrix: sparse.csr_array
    step: np.ndarray
    blocks: list[Block]

    @classmethod
    def of(cls, matrix: sparse.csr_array, step: np.ndarray) -> Self:
        """`step` is sorted, and says when each row of `matrix` was observed."""
        gathers, mixes, matrices, blocks = [], [], [], []
        steps: list[int] = []
        times, starts = np.unique(step, return_index=True)
        for time, start, stop in zip(times, starts, [*starts[1:], len(step)], strict=True):
            rows = matrix[start:stop]
            touched = np.unique(rows.indices)
            gather = mix = sparse.eye_array(stop - start, format="csr")
            if stop - start > len(touched):
                seen = rows[:, touched]
                root, inverse = _root_and_inverse((seen.T @ seen).toarray())
                gather, mix = seen.T, sparse.csr_array(inverse.T)
                rows = sparse.csr_array(root) @ sparse.eye_array(matrix.shape[1]).tocsr()[touched]
                collapsed = slice(len(steps), len(steps) + len(root))
                blocks.append(Block(slice(start, stop), collapsed, seen, inverse))
            gathers.append(gather)
            mixes.append(mix)
            matrices.append(rows)
            steps += [time] * rows.shape[0]
        gather, mix = (sparse.block_diag(parts, format="csr") for parts in (gathers, mixes))
        return cls(gather, mix, sparse.vstack(matrices, format="csr"), np.array(steps), blocks)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.mix @ (self.gather @ values)

    def expand(self, collapsed: np.ndarray) -> np.ndarray:
        return self.gather.T @ (self.mix.T @ collapsed)


def _root_and_inverse(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(gram)
    if values[0] > 1e-6 * values[-1]:
        root = linalg.cholesky(gram)  # keeps the band
        return root, linalg.solve_triangular(root, np.eye(len(root)))
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T, vectors[:, kept] / np.sqrt(values[kept])
