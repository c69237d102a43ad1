"""Numbers or dates to a numeric time axis."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import as_labels, blank_missing, parse_numbers

_UNITS = {"day": 86400.0, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_YEAR_LAST = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{2,4})(.*)$"
_SEASON = "(\\d{4}) ?[-/\u2013] ?(\\d\\d|\\d{4})"
_MIDNIGHT = r"24(?=(?::?00){0,2}(?:\.0+)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?$)"
_PACKED = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def parse_times(column: pd.Series, *, seasons: bool = True) -> pd.Series:
    """Floats, or dates in UTC. `seasons` such as 2004-05 are the year in which they begin."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if pd.api.types.is_timedelta64_dtype(column):
        raise InputError(f"column '{column.name}' holds durations; give them as plain numbers")
    if pd.api.types.is_numeric_dtype(column):
        return parse_numbers(column)
    text = blank_missing(column)
    if pd.to_numeric(text, errors="coerce").count() >= text.count() / 2:
        return parse_numbers(column)
    if seasons and (years := season_years(text)) is not None:
        return years
    dates = _parse_dates(
        text.str.replace(r"(?<=-\d\d)_(?=\d\d:)", " ", regex=True)
    )  # as WRF has it
    refuse_rows(dates.isna() & text.notna(), column, "is not a date; write it as YYYY-MM-DD")
    return dates.dt.tz_localize(None)


def season_years(text: pd.Series) -> pd.Series | None:
    """Where each label is two years in a row. 2004-05 could be May, but not beside 2005-06."""
    if not text.dropna().iloc[:1].str.fullmatch(_SEASON).any():
        return None
    first, second = (part.astype(float) for _, part in text.str.extract(f"^{_SEASON}$").items())
    follows = (second == first + 1) | (second == (first + 1) % 100)
    return first.rename(text.name) if follows[text.notna()].all() else None


def _to_dates(text: pd.Series, style: str) -> pd.Series:
    """With 24:00 as the next day's 00:00."""
    dates = pd.to_datetime(text, format=style, errors="coerce", utc=True)
    if (late := dates.isna() & text.str.contains(_MIDNIGHT, na=False)).any():
        early = text.mask(late, text[late].str.replace(_MIDNIGHT, "00", regex=True))
        dates = pd.to_datetime(early, format=style, errors="coerce", utc=True)
        dates += pd.to_timedelta(late.astype(int), unit="D")
    return dates


def _parse_dates(text: pd.Series) -> pd.Series:
    parts = text.str.extract(_YEAR_LAST)
    if parts[0].isna().all():
        has_year = text.str.contains(r"\d{4}", na=False)
        iso = text.dropna().str.match(r"\d{4}-\d\d").all()
        style = "ISO8601" if iso else "mixed"
        return _to_dates(text.where(has_year), style)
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
    return _to_dates(rewritten, "mixed")


def dates_in_format(column: pd.Series, order: str) -> pd.Series:
    """Dates, if the column is written in this order or format; otherwise as it was."""
    if column.dtype.kind not in "Oi":
        return column
    text = blank_missing(column)
    if "%" in order:
        dates = _to_dates(text, order)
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
    """202001, 2020031, 20200131, 2020013118 and so on are dates where every value is one."""
    if times.dtype.kind != "f" or times.isna().all() or (times.dropna() % 1).any():
        return times
    for digits, style in _PACKED.items():
        if (times.dropna() // 10 ** (digits - 4)).between(1800, 2199).all():
            text = as_labels(times)
            dates = _to_dates(text, style).dt.tz_localize(None)
            # Pandas would take 2020013124 as 02:04, and the 366th day of any year.
            late = text.str[8:].str.fullmatch("240*", na=False)
            exact = dates.dt.strftime(style) == text
            if late.any():
                day = pd.to_datetime(text.str[:8], format="%Y%m%d", errors="coerce")
                dates, exact = dates.mask(late, day + pd.Timedelta(days=1)), exact | late
            return dates if dates[exact].count() == times.count() else times
    return times


@dataclass(frozen=True)
class TimeAxis:
    """Dates count from `origin` in units of `seconds`. Numbers (no origin) stay as they are."""

    origin: str | None = None
    seconds: float = 1.0
    years: bool = False  # whether the numbers look like calendar years, which only names the unit

    @classmethod
    def for_times(cls, times: pd.Series) -> Self:
        """The unit is the spacing of regular dates, else the largest plain unit within it."""
        if not pd.api.types.is_datetime64_any_dtype(times := compact_dates(times)):
            known = times.dropna()
            return cls(years=bool(known.between(1000, 2150).all() and not (known % 1).any()))
        gaps = times.drop_duplicates().sort_values().diff().dt.total_seconds().dropna().to_numpy()
        typical = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else _UNITS["day"]
        if np.any(gaps % typical):
            typical = next((size for size in _UNITS.values() if size <= typical), 1.0)
        return cls(times.min().isoformat(), typical)

    @property
    def unit(self) -> str:
        if self.origin is None:
            return "year" if self.years else "time unit"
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

    def dates(self, numbers: pd.Series) -> pd.DatetimeIndex:
        """To the second, so that rounding cannot put a whole hour into the one before."""
        return pd.DatetimeIndex(self.from_numbers(numbers.to_numpy())).round("s")

    def label(self, number: float) -> str:
        if self.origin is None:
            return f"{number:.8g}"
        date = pd.Timestamp(self.from_numbers(np.array([number]))[0]).round("s")
        return str(date).removesuffix(" 00:00:00").removesuffix(":00")
