"""An orthonormal 2-D wavelet transform on any set of pixels, as a sparse matrix.

Each unbroken run of pixels in a row or column is transformed as a periodic signal, and a pixel
without a partner passes on to the next level (after Li and Li, 2000).
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pywt
from scipy import sparse


class Band(NamedTuple):
    functions: sparse.csr_array  # (coefficient, pixel)
    cells: np.ndarray  # the coefficient at each cell of the band's grid, or -1

    def turned(self) -> "Band":
        return Band(self.functions, self.cells.T)


@cache
def _filters(wavelet: str, length: int) -> list[sparse.coo_array]:
    halves = pywt.dwt(np.eye(length), wavelet, mode="periodization", axis=0)
    return [sparse.coo_array(half) for half in halves]


def _split_rows(band: Band, wavelet: str) -> list[Band]:
    """The smooth half of every row, and its detail."""
    rows, width = len(band.cells), (band.cells.shape[1] + 1) // 2
    none = (np.empty(0), np.empty(0, int), np.empty(0, int))
    entries: list[list[tuple]] = [[none], [none]]
    for row, line in enumerate(band.cells):
        for start, stop in np.flatnonzero(np.diff(line >= 0, prepend=0, append=0)).reshape(-1, 2):
            low, high = start + start % 2, stop - stop % 2
            for alone in (*range(start, low), *range(high, stop)):
                entries[0].append(([1.0], [row * width + alone // 2], [line[alone]]))
            for kept, f in zip(
                entries, _filters(wavelet, high - low) if high > low else (), strict=False
            ):
                kept.append((f.data, row * width + low // 2 + f.row, line[low + f.col]))
    bands = []
    for kept in entries:
        weights, cells, sources = map(np.concatenate, zip(*kept, strict=True))
        cells, targets = np.unique(cells, return_inverse=True)
        index = np.full(rows * width, -1)
        index[cells] = np.arange(len(cells))
        step = sparse.csr_array(
            (weights, (targets, sources)), (len(cells), band.functions.shape[0])
        )
        bands.append(Band(step @ band.functions, index.reshape(rows, width)))
    return bands


def wavelet_functions(
    index: np.ndarray, wavelet: str, levels: int | None, coarsest: int
) -> list[sparse.csr_array]:
    """The smooth, then each level's details down to the finest.

    Without `levels`, it stops once the smooth has no more than `coarsest` coefficients.
    """
    smooth, details = Band(sparse.eye_array(index.max() + 1, format="csr"), index), []
    while smooth.cells.size > 1:
        halves = _split_rows(smooth, wavelet)
        smooth, *rest = (b.turned() for half in halves for b in _split_rows(half.turned(), wavelet))
        details.append(sparse.vstack([band.functions for band in rest], format="csr"))
        if len(details) == levels or (not levels and smooth.functions.shape[0] <= coarsest):
            break
    return [smooth.functions, *details[::-1]]
