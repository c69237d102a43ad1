"""Where a chain's draws are kept. nutpie is given only the number of each one's row.

It would hold the draws several times over, and copy them all whenever a chain is looked at.
"""

import numpy as np

from models.core.ops.compilation import kernel

HEADER = 3  # the rows that are filled, the rows in all, and 1 for single precision
LARGE = 1000  # variables


class DrawStore:
    """A large model's draws are rounded to seven digits, far within their Monte Carlo error."""

    def __init__(self, rows: int, size: int) -> None:
        is_single = size >= LARGE
        # Memory that is never written costs nothing, so a chain that stops early is not charged.
        self.memory = np.empty(length(rows, size, is_single))
        self.memory[:HEADER] = 0, rows, is_single
        values = self.memory[HEADER:].view(np.float32 if is_single else float)
        self._rows = values[: rows * size].reshape(rows, size)

    @property
    def filled(self) -> int:
        return int(self.memory[0])

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """A view of the draws with these consecutive numbers."""
        return self._rows[int(numbers[0]) : int(numbers[-1]) + 1]


@kernel
def length(rows: int, size: int, is_single: bool) -> int:
    """Of a store's memory, in doubles."""
    return HEADER + ((rows * size + 1) // 2 if is_single else rows * size)


@kernel
def append(memory: np.ndarray, z: np.ndarray) -> float:
    """The row that z is given in a store's memory, or -1 if that is full."""
    row, singles = int(memory[0]), memory[HEADER:].view(np.float32)
    if row >= memory[1]:
        return -1.0
    for j in range(len(z)):
        if memory[2]:
            singles[row * len(z) + j] = z[j]
        else:
            memory[HEADER + row * len(z) + j] = z[j]
    memory[0] = row + 1
    return float(row)
