"""The pixels of a rectangular grid that have data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from models.core.bases.sites import Sites

_OFF_CENTRE, _EMPTIEST = 0.05, 20


@dataclass(frozen=True, eq=False)
class Pixels:
    """`places` has a row per pixel, with x and y, and lon and lat where the grid is in those."""

    places: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        names = ["x", "y", *(["lon", "lat"] if "lon" in rows else [])]
        return cls(rows.iloc[Sites.of(rows).first_row][names].reset_index(drop=True))

    @property
    def points(self) -> np.ndarray:
        return self.places[["x", "y"]].to_numpy()

    def _axes(self, rows: pd.DataFrame) -> np.ndarray:
        if "lon" not in self.places:
            return rows[["x", "y"]].to_numpy()
        # Longitudes run on from the middle of the widest stretch without pixels.
        taken = np.unique(self.places["lon"] % 360)
        gaps = np.diff(taken, append=taken[0] + 360)
        cut = taken[gaps.argmax()] + gaps.max() / 2
        return np.column_stack([(rows["lon"] - cut) % 360, rows["lat"]])

    @cached_property
    def _frame(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest coordinates, and the spacings."""
        axes, spacings = self._axes(self.places), []
        for axis in axes.T:
            gaps = np.diff(np.unique(axis))
            gaps = gaps[gaps > 1e-5 * np.ptp(axis)]
            spacings.append(np.ptp(axis) / np.round(gaps / gaps.min()).sum() if len(gaps) else 1.0)
        return axes.min(axis=0), np.array(spacings)

    def _cells(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's column and row of the grid, and whether it is off that cell's centre."""
        position = (self._axes(rows) - self._frame[0]) / self._frame[1]
        cells = position.round().astype(np.int64)
        return cells, np.abs(position - cells).max(axis=1) > _OFF_CENTRE

    @cached_property
    def index(self) -> np.ndarray:
        """(row, column) of the grid: the pixel there, or -1."""
        cells, off = self._cells(self.places)
        shape = cells.max(axis=0)[::-1] + 1
        if not off.any() and np.prod(shape, dtype=float) <= _EMPTIEST * len(cells):
            index = np.full(shape, -1)
            index[cells[:, 1], cells[:, 0]] = np.arange(len(cells))
            if np.sum(index >= 0) == len(cells):
                return index
        raise InputError("its places are not an evenly spaced grid; regrid them, or use kriging")

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's row and column."""
        columns, rows = self._cells(self.places)[0].T
        return rows, columns

    def as_images(self, frames: np.ndarray) -> np.ndarray:
        """From (step, pixel) to (step, row, column), with NaN where there is no pixel."""
        return np.where(self.index >= 0, frames[:, self.index], np.nan)

    def find(self, rows: pd.DataFrame) -> np.ndarray:
        cells, off = self._cells(rows)
        inside = np.clip(cells, 0, np.subtract(self.index.shape[::-1], 1))
        pixel = self.index[inside[:, 1], inside[:, 0]]
        absent = off | (inside != cells).any(axis=1) | (pixel < 0)
        column = rows["lon" if "lon" in self.places else "x"]
        refuse_rows(absent, column, "is not the centre of a pixel that has data")
        return pixel

    def around(self, rows: pd.DataFrame) -> np.ndarray:
        """(row, 9): the pixels in the block of cells about each row's, or -1."""
        cells, off = self._cells(rows)
        refuse_rows(off, rows["lon" if "lon" in self.places else "x"], "is not a cell of the grid")
        block = cells[:, None] + np.indices((3, 3)).reshape(2, -1).T
        block = np.clip(block, 0, np.add(self.index.shape[::-1], 1))
        return np.pad(self.index, 1, constant_values=-1)[block[..., 1], block[..., 0]]

    def rows(self, times: np.ndarray) -> pd.DataFrame:
        """Every pixel at each time."""
        return pd.DataFrame({"time": times}).merge(self.places, how="cross")
