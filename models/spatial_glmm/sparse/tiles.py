"""A sparse Cholesky factor as square tiles, so that BLAS does the work on each."""

from typing import Annotated, NamedTuple, Self

import numpy as np

from models.core.ops.records import Ints

_SIZES = (8, 16, 32, 64)
_CALL, _DIAGONAL = (
    1200,
    9,
)  # a product's cost besides arithmetic; products that a diagonal tile costs


class Tiles(NamedTuple):
    """The tiles on and below the diagonal that the factor fills, column after column."""

    first: Annotated[Ints, "column_bound"]  # each column's first tile, which is on the diagonal
    row: Annotated[Ints, "tile"]
    lookup: Annotated[Ints, "tile_row tile_column"]  # -1 where there is none
    size: Annotated[Ints, "one"]

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray, count: int, size: int) -> Self:
        """For a symmetric matrix of order `count` with these entries."""
        order = -(-count // size)
        filled = np.eye(order, dtype=bool)  # by column, and then row
        filled[np.minimum(rows, columns) // size, np.maximum(rows, columns) // size] = True
        for k in range(order):
            if len(below := np.flatnonzero(filled[k])[1:]):
                filled[below[0], below] = True
        column, row = np.nonzero(filled)
        index = np.full((order, order), -1)
        index[row, column] = np.arange(len(row))
        return cls(np.append(0, np.cumsum(filled.sum(axis=1))), row.copy(), index, np.array([size]))

    @classmethod
    def cheapest(
        cls, rows: np.ndarray, columns: np.ndarray, orders: list[np.ndarray]
    ) -> tuple[Self, np.ndarray]:
        """Of all tile sizes and these `orders` of the variables: the tiles, and where each lies."""
        positions = [np.argsort(order) for order in orders]
        sizes = [size for size in _SIZES if len(orders[0]) <= 1000 * size] or _SIZES[-1:]
        tried = (
            (cls.of(at[rows], at[columns], len(at), size), at) for at in positions for size in sizes
        )
        return min(tried, key=lambda candidate: candidate[0].cost)

    @property
    def cost(self) -> float:
        heights = np.diff(self.first)
        return float(np.sum(heights * (heights + 1) / 2 + _DIAGONAL) * (self.size[0] ** 3 + _CALL))

    def slots(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where entries on or below the diagonal lie in the flattened tiles."""
        size = int(self.size[0])
        tile = self.lookup[rows // size, columns // size]
        return (tile * size + rows % size) * size + columns % size
