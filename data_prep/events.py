"""Point events, and amounts such as county populations, on a lattice of square cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import parse_numbers
from data_prep.schema import find_column

_KM_PER_DEGREE = 111.195


@dataclass(frozen=True)
class CellGrid:
    """`columns` x `rows` boxes of `size` km, east and south of the one centred on `lon`, `lat`.

    The projection is cylindrical equidistant, true to scale along the grid's middle latitude.
    """

    lon: float
    lat: float
    columns: int
    rows: int
    size: float

    def __post_init__(self) -> None:
        if min(self.columns, self.rows, self.size) <= 0 or abs(self.lat) >= 90:
            raise InputError("a grid needs columns, rows and a size above zero, and a latitude")

    def cells(self) -> pd.DataFrame:
        """A row per cell: its centre in km (x, y) and in degrees."""
        south, east = np.divmod(np.arange(self.rows * self.columns), self.columns)
        x, y = east * self.size, -south * self.size
        lon, lat = self.lon + x / self._km_per_longitude, self.lat + y / _KM_PER_DEGREE
        return pd.DataFrame({"x": x, "y": y, "lon": lon, "lat": lat}, dtype=float)

    def count_events(self, events: pd.DataFrame, times: Sequence[Any]) -> pd.DataFrame:
        """A row per cell and each of `times`, with zeros where nothing happened.

        `events` has lon, lat, time and optionally `kind`; each kind becomes a column, else there
        is one, `count`. Events outside the grid or the times are counted in `attrs["outside"]`.
        """
        cell, step = self._locate(events), pd.Index(times).get_indexer(_column(events, "time"))
        kinds = events["kind"] if "kind" in events else pd.Series("count", events.index)
        refuse_rows(kinds.isna(), kinds, "is missing; fill it in or remove the row")
        table = pd.DataFrame({"time": times}).merge(self.cells(), how="cross")
        inside, row = (cell >= 0) & (step >= 0), step * self.rows * self.columns + cell
        for kind in sorted(kinds.unique()):
            if str(kind) in table:
                raise InputError(f"a kind of event cannot be called '{kind}'; rename it")
            table[str(kind)] = np.bincount(row[inside & (kinds == kind)], minlength=len(table))
        table.attrs["outside"] = int((~inside).sum())
        return table

    def spread(self, centres: pd.DataFrame, amount: str, reach: float = 60.0) -> np.ndarray:
        """Each cell's share of amounts known at region centres (lon, lat), such as counties.

        Lacking borders, a region is the land nearer to its centre than to another's, within
        `reach` km. Its amount is spread evenly over that, so no cell inside a region is empty.
        """
        from scipy.spatial import KDTree

        parts, margin = 8, int(np.ceil(2 * reach / self.size))
        across, down = (
            (np.arange(-margin * parts, (count + margin) * parts) + 0.5) / parts - 0.5
            for count in (self.columns, self.rows)
        )
        samples = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
        places = self._in_cells(centres)
        # Each centre is a sample too, so that the smallest region keeps its amount.
        samples = np.vstack([samples, places])
        distance, region = KDTree(places).query(samples)
        region[-len(places) :] = np.arange(len(places))
        region, cell = (
            region[distance * self.size <= reach],
            self._cell_at(samples[distance * self.size <= reach]),
        )
        shares = (_numbers(centres, amount) / np.bincount(region))[region]
        return np.bincount(cell[cell >= 0], shares[cell >= 0], self.rows * self.columns)

    @property
    def _km_per_longitude(self) -> float:
        middle = self.lat - (self.rows - 1) * self.size / 2 / _KM_PER_DEGREE
        return _KM_PER_DEGREE * np.cos(np.radians(middle))

    def _in_cells(self, table: pd.DataFrame) -> np.ndarray:
        east = (_numbers(table, "lon") - self.lon + 90) % 360 - 90
        south = self.lat - _numbers(table, "lat")
        return np.column_stack([east * self._km_per_longitude, south * _KM_PER_DEGREE]) / self.size

    def _cell_at(self, places: np.ndarray) -> np.ndarray:
        column, row = np.floor(places + 0.5).astype(int).T
        inside = (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, -1)

    def _locate(self, table: pd.DataFrame) -> np.ndarray:
        return self._cell_at(self._in_cells(table))


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    found = find_column(table, name, {"lon": ["longitude"], "lat": ["latitude"]}.get(name, []))
    if found is None:
        raise InputError(f"the table has no column '{name}'")
    column = table[found].reset_index(drop=True)
    refuse_rows(column.isna(), column, "is missing; fill it in or remove the row")
    return column


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    numbers = parse_numbers(_column(table, name))
    refuse_rows(numbers.isna(), numbers, "is missing; fill it in or remove the row")
    return numbers.to_numpy()
