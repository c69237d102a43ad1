"""Numbers or dates to a numeric time axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import as_labels, blank_missing, parse_numbers

_UNITS = {"day": 86400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_YEAR_LAST = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{2,4})(.*)$"


def parse_times(column: pd.Series) -> pd.Series:
    """Floats, or dates in UTC."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if pd.api.types.is_timedelta64_dtype(column):
        raise InputError(f"column '{column.name}' holds durations; give them as plain numbers")
    if pd.api.types.is_numeric_dtype(column):
        return parse_numbers(column)
    text = blank_missing(column)
    if pd.to_numeric(text, errors="coerce").count() >= text.count() / 2:
        return parse_numbers(column)
    dates = _parse_dates(text)
    refuse_rows(dates.isna() & text.notna(), column, "is not a date; write it as YYYY-MM-DD")
    return dates.dt.tz_localize(None)


def _parse_dates(text: pd.Series) -> pd.Series:
    parts = text.str.extract(_YEAR_LAST)
    if parts[0].isna().all():
        has_year = text.str.contains(r"\d{4}", na=False)
        iso = text.dropna().str.match(r"\d{4}-\d\d").all()
        style = "ISO8601" if iso else "mixed"
        return pd.to_datetime(text.where(has_year), format=style, errors="coerce", utc=True)
    refuse_rows(
        parts[2].str.len() < 4, text, "has no century; pass its format, as --dates %d/%m/%y"
    )
    first, second = parts[0].astype(float), parts[1].astype(float)
    day_first = (first > 12).any()
    if not day_first and not (second > 12).any():
        ambiguous = first.notna() & (first != second)
        refuse_rows(ambiguous, text, "may be day/month or month/day; pass --dates dmy or mdy")
    return _assembled(parts, day_first)


def _assembled(parts: pd.DataFrame, day_first: bool) -> pd.Series:
    day, month = (parts[0], parts[1]) if day_first else (parts[1], parts[0])
    month = month.where(month.astype(float) <= 12)  # or pandas would swap this row's two fields
    rewritten = parts[2] + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + parts[3]
    return pd.to_datetime(rewritten, format="mixed", errors="coerce", utc=True)


def dates_in_format(column: pd.Series, order: str) -> pd.Series:
    """Dates, if the column is written in this order or format; otherwise as it was."""
    if column.dtype.kind not in "Oi":
        return column
    text = blank_missing(column)
    if "%" in order:
        dates = pd.to_datetime(text, format=order, errors="coerce", utc=True)
        meant = dates.notna()
    else:
        parts = text.str.extract(_YEAR_LAST)
        parts = parts.where(parts[2].str.len() == 4)
        dates, meant = _assembled(parts, order == "dmy"), parts[0].notna()
    if meant.sum() <= text.count() / 2:
        return column
    refuse_rows(dates.isna() & text.notna(), column, f"is not a date of the form {order}")
    return dates.dt.tz_localize(None)


def compact_dates(times: pd.Series) -> pd.Series:
    """20200131 and 202001 are dates where every value is one."""
    if times.dtype.kind != "f" or times.isna().all() or (times.dropna() % 1).any():
        return times
    for style, scale in (("%Y%m%d", 10_000), ("%Y%m", 100)):
        if times.dropna().between(1800 * scale, 2200 * scale).all():
            dates = pd.to_datetime(as_labels(times), format=style, errors="coerce")
            return dates if dates.count() == times.count() else times
    return times


@dataclass(frozen=True)
class TimeAxis:
    """Dates count from `origin` in units of `seconds`. Numbers (no origin) stay as they are."""

    origin: str | None = None
    seconds: float = 1.0

    @classmethod
    def for_times(cls, times: pd.Series) -> Self:
        """The unit is the spacing of regular dates, else the largest plain unit within it."""
        if not pd.api.types.is_datetime64_any_dtype(times := compact_dates(times)):
            return cls()
        gaps = times.drop_duplicates().sort_values().diff().dt.total_seconds().dropna().to_numpy()
        typical = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else _UNITS["day"]
        if np.any(gaps % typical):
            typical = next((size for size in _UNITS.values() if size <= typical), 1.0)
        return cls(times.min().isoformat(), typical)

    @property
    def unit(self) -> str:
        if self.origin is None:
            return "time unit"
        name = next((name for name, size in _UNITS.items() if self.seconds % size == 0), "second")
        count = self.seconds / _UNITS[name]
        return name if count == 1 else f"{count:g} {name}s"

    def to_numbers(self, times: pd.Series) -> pd.Series:
        times = times if self.origin is None else compact_dates(times)
        if pd.api.types.is_datetime64_any_dtype(times) != (self.origin is not None):
            expected = "numbers" if self.origin is None else "dates"
            raise InputError(f"column '{times.name}' must hold {expected}, as the fitted data did")
        if self.origin is None:
            return times
        return (times - pd.Timestamp(self.origin)).dt.total_seconds() / self.seconds

    def from_numbers(self, numbers: np.ndarray) -> np.ndarray:
        if self.origin is None:
            return numbers
        elapsed = pd.to_timedelta(np.round(numbers * self.seconds * 1e6), unit="us")
        return np.asarray(pd.Timestamp(self.origin) + elapsed)

    def label(self, number: float) -> str:
        if self.origin is None:
            return f"{number:.8g}"
        date = pd.Timestamp(self.from_numbers(np.array([number]))[0]).round("s")
        return str(date).removesuffix(" 00:00:00").removesuffix(":00")
