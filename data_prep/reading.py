"""What a file leaves ambiguous, and its reader can be told."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from data_prep.errors import InputError
from data_prep.times import dates_in_format


def _setting(default: Any, metavar: str | None, help: str) -> Any:
    return field(default=default, metadata={"metavar": metavar, "help": help})


def _may_be_serial(name: Any, column: pd.Series) -> bool:
    """Spreadsheets count days from 1900, and show the count when a cell loses its format."""
    named = str(name).strip().casefold() in ("time", "date", "datetime")
    return named and column.dtype.kind in "iuf" and column.dropna().between(1e4, 8e4).all()


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_table`, and the flags that come from them."""

    encoding: str | None = _setting(None, "NAME", "of text that is not Unicode, such as cp1252")
    decimal: str | None = _setting(None, "MARK", "point or comma; the other marks thousands")
    dates: str | None = _setting(None, "ORDER", "dmy, mdy, serial, or a format like %%d/%%m/%%y")
    missing: str | None = _setting(None, "CODES", "that mean missing, as in --missing=-9999,ND")
    sheet: str | None = _setting(None, "NAME", "a workbook's sheet, a layer or an R object")
    site_table: str | None = _setting(None, "FILE", "each site's coordinates and covariates")
    drop_repeats: bool = _setting(False, None, "keep one of rows that are exactly alike")

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal is {self.decimal!r}; choose point or comma")
        if self.dates and self.dates not in ("dmy", "mdy", "serial") and "%" not in self.dates:
            raise InputError(f"dates is {self.dates!r}; give dmy, mdy, serial or a format")

    @property
    def codes(self) -> list[str]:
        return [code.strip() for code in str(self.missing or "").split(",") if code.strip()]

    def settled(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the missing codes blank and the dates read."""
        numbers = pd.to_numeric(pd.Series(self.codes, dtype="str"), errors="coerce").dropna()
        for k, (name, column) in enumerate(table.items()):
            if self.codes and column.dtype.kind in "iuf":
                coded = numbers.astype(column.dtype if column.dtype.kind == "f" else float)
                column = column.mask(column.isin(coded))
            elif self.codes and column.dtype.kind == "O":
                column = column.mask(column.astype("str").str.strip().isin(self.codes))
            if self.dates == "serial" and _may_be_serial(name, column):
                column = pd.to_datetime(column, unit="D", origin="1899-12-30").dt.round("s")
            elif _may_be_serial(name, column):
                table.attrs["note"] = f"'{name}' was read as numbers; --dates serial makes it dates"
            elif self.dates not in (None, "serial"):
                column = dates_in_format(column, str(self.dates))
            table.isetitem(k, column)
        return table
