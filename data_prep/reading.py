"""What a file leaves ambiguous, and its reader can be told."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from data_prep import notes
from data_prep.crs import well_known_text
from data_prep.errors import InputError
from data_prep.gaps import holds_code
from data_prep.names import plain
from data_prep.places import degree_axis, find_degrees
from data_prep.selection import Condition, selected, without_repeats
from data_prep.time_columns import names_a_time
from data_prep.times import dates_in_format

_KEYS = ("x", "y", "lon", "lat", "time", "site", "id", "station")
_POSSIBLE = {"month": (1, 12), "day": (0, 366), "doy": (0, 366), "minute": (0, 59)}
_POSSIBLE |= {"hour": (0, 24), "lat": (-90, 90), "lon": (-180, 360)}


def _setting(default: Any, metavar: str | None, help: str, *, main_only: bool = False) -> Any:
    """`main_only` settings describe one file, and so are not applied to a command's others."""
    metadata = {"metavar": metavar, "help": help, "main_only": main_only}
    return field(default=default, metadata=metadata)


def _split(text: object) -> list[str]:
    return [part.strip() for part in str("" if text is None else text).split(",") if part.strip()]


def _numbers(texts: list[str]) -> list[float]:
    return pd.to_numeric(pd.Series(texts, dtype="str"), errors="coerce").dropna().tolist()


def _is_no_key(code: float, others: pd.Series) -> bool:
    """-9 may be a longitude and 999 a site's number, but -9999 is no latitude nor 99 an hour."""
    name = degree_axis(others.name) or plain(others.name)
    if name in _POSSIBLE and others.between(*_POSSIBLE[name]).all():
        return not _POSSIBLE[name][0] <= code <= _POSSIBLE[name][1]
    low, high = others.min(), others.max()
    far = abs(code) > 360 and not 2 * low - high <= code <= 2 * high - low
    return far and name not in ("site", "id", "station")


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_table`, and the flags that come from them."""

    encoding: str | None = _setting(None, "NAME", "of text that is not Unicode, such as cp1252")
    decimal: str | None = _setting(None, "MARK", "point or comma; the other marks thousands")
    dates: str | None = _setting(None, "ORDER", "dmy, mdy, serial, or a format like %%d/%%m/%%y")
    missing: str | None = _setting(None, "CODES", "that mean missing, as in --missing=-9999,ND")
    sheet: str | None = _setting(
        None, "NAME", "a sheet, a layer, an R object or a NetCDF group", main_only=True
    )
    site_table: str | None = _setting(
        None, "FILE", "each site's coordinates and covariates", main_only=True
    )
    drop_repeats: bool = _setting(
        False, None, "keep one of rows that are exactly alike", main_only=True
    )
    site_key: str | None = _setting(
        None, "COLUMN", "that joins the site table; OURS=THEIRS if named apart", main_only=True
    )
    not_missing: str | None = _setting(None, "CODES", "that look like gap codes, and are values")
    where: str | Sequence[str] = _setting(
        (), "CONDITION", "keep rows, as in level=850 or 'year>=2000'; repeatable", main_only=True
    )
    variable: str | None = _setting(
        None, "NAME", "the NetCDF variable whose cells are the rows", main_only=True
    )
    crs: str | None = _setting(None, "CRS", "of the coordinates, as in EPSG:32633", main_only=True)
    skip: int | str | None = _setting(None, "LINES", "that come before the header", main_only=True)
    header: str | None = _setting(
        None, "NAMES", "for a file without a header, as in lon,lat,value", main_only=True
    )
    # What a model will ask of the table, by role, with its responses first. It has no flag.
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal is {self.decimal!r}; choose point or comma")
        if self.dates and self.dates not in ("dmy", "mdy", "serial") and "%" not in self.dates:
            raise InputError(f"dates is {self.dates!r}; give dmy, mdy, serial or a format")
        if self.skip is not None and not str(self.skip).isdecimal():
            raise InputError(f"skip is {self.skip!r}; give a number of lines")
        if self.site_key and not self.site_table:
            raise InputError("--site-key has no effect without --site-table")

    @property
    def conditions(self) -> list[Condition]:
        texts = [self.where] if isinstance(self.where, str) else self.where or ()
        return [Condition.parse(text) for text in texts]

    @property
    def header_names(self) -> list[str]:
        return _split(self.header)

    @property
    def measured(self) -> list[str]:
        """The columns wanted besides places and times."""
        return [column for role, column in self.columns.items() if role not in _KEYS]

    def text_codes(self, name: object) -> list[str]:
        """The cells of this column to blank. In a place or a time, a number is not one."""
        codes = _split(self.missing)
        is_key = self._is_key(name, [name] if degree_axis(name) else [])
        return [code for code in codes if not (is_key and _numbers([code]))]

    def _is_key(self, name: object, degrees: Collection[object]) -> bool:
        roles = {column.casefold(): role for role, column in self.columns.items()}
        if role := roles.get(str(name).casefold()):
            return role in _KEYS
        return plain(name) in _KEYS or name in degrees or names_a_time(name)

    def _blanked(self, column: pd.Series, degrees: Collection[str]) -> pd.Series:
        if column.dtype.kind == "O":
            return column.mask(column.astype("str").str.strip().isin(self.text_codes(column.name)))
        if column.dtype.kind not in "iuf":
            return column
        codes = _numbers(_split(self.missing))
        if self._is_key(column.name, degrees):
            codes = [code for code in codes if _is_no_key(code, column[~holds_code(column, codes)])]
        return column.mask(holds_code(column, codes))

    def settled(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the missing codes blank, the dates read, and what later steps need in `attrs`."""
        degrees = (self.missing is not None and find_degrees(table)) or ()
        for k, (name, column) in enumerate(table.items()):
            if self.missing is not None:
                column = self._blanked(column, degrees)
            if self._may_be_serial(table, column):
                if self.dates == "serial":
                    column = pd.to_datetime(column, unit="D", origin="1899-12-30").dt.round("s")
                else:
                    note = f"'{name}' was read as numbers; --dates serial makes it dates"
                    notes.add_note(table, note)
            elif self.dates not in (None, "serial"):
                column = dates_in_format(column, str(self.dates))
            table.isetitem(k, column)
        if self.dates:
            table.attrs[notes.DATES] = self.dates
        if self.not_missing is not None:
            table.attrs[notes.NOT_MISSING] = _numbers(_split(self.not_missing))
        if self.crs:
            table.attrs[notes.CRS] = well_known_text(self.crs)
        return table

    def _may_be_serial(self, table: pd.DataFrame, column: pd.Series) -> bool:
        """Spreadsheets count days from 1900, and show the count when a cell loses its format."""
        name = plain(column.name)
        named = name in ("time", "datetime") or "date" in name.split()
        named |= column.name == self.columns.get("time")
        if not named or column.dtype.kind not in "iuf" or notes.DIMENSIONS in table.attrs:
            return False  # an array's times count from an origin of their own
        return bool(column.count() and np.all(column.dropna().between(1e4, 8e4)))

    def thinned(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that `where` and `drop_repeats` keep."""
        table = selected(table, self.conditions)
        return without_repeats(table) if self.drop_repeats else table
