"""Which column holds the time, or which several hold its parts."""

import calendar
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.names import find_column, plain, words
from data_prep.numbers import as_labels, blank_missing
from data_prep.times import compact_dates, parse_times

type Parts = dict[str, str]  # columns by part, coarsest first; {"time": column} for a whole time

_NAMES = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm", "mnth", "mth"),
    "day": ("day", "dy", "dd", "da", "day of month"),
    "day_of_year": ("doy", "yday", "jday", "day of year", "dayofyear", "julian day", "julian"),
    "clock": ("time", "hour", "hr", "hh", "hhmm", "time of day"),
    "minute": ("minute", "min", "mn", "mm", "mi"),
    "second": ("second", "sec", "ss"),
}
_RANGES = {"year": (1000, 9999), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366)}
_RANGES |= {"minute": (0, 59), "second": (0, 60)}
_TIME_WORDS = {"date", "time", "datetime", "timestamp", "dt", "dates", "times"}
_OF_THE_RECORD = r"\b(updat|modif|creat|chang|edit|publi|install|open|clos|birth|ident|analy|entr)"
_PERIOD_WORDS = {"day", "month", "season", "winter", "period", "ymd", "datum", "fecha"}
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PLAIN_DATE = (
    r"(?:1[6-9]|2[01])\d\d([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.])\d\d?\2(?:1[6-9]|2[01])\d\d(?!\d)"
    rf"|\d\d?[ -]{_MONTH}[ -]\d{{4}}|{_MONTH} \d\d?, \d{{4}}"
)
# These could be codes, unless the column's name says that they are not.
_NAMED_DATE = rf"\d{{4}}[-/]\d\d(?:\d\d)?$|\d\d?[-/.]\d\d?[-/.]\d\d|(?:\d\d?[ -]?)?{_MONTH}[ -]?\d"
_CLOCK = r"^(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AaPp][Mm])?\s*(?:Z|UTC|GMT)?$"
MONTHS = {
    name.casefold(): number
    for names in (calendar.month_name, calendar.month_abbr)
    for number, name in enumerate(names)
    if name
} | {"sept": 9}


def names_a_time(name: object) -> bool:
    """Of names that can be little else: 'min' and 'mm' may well be measurements."""
    parts = ("year", "yr", "yyyy", "month", "day", "doy", "hour", "minute")
    return plain(name) in parts or plain(name) in _TIME_WORDS or "date" in words(name)


def holds_dates(column: pd.Series) -> bool:
    """Judged by its first values. A number such as 20200131 needs a name that says so."""
    if column.dtype.kind == "M":
        return bool(column.notna().any())
    sample = column.dropna().iloc[:200]
    name = words(column.name)
    named = bool((_TIME_WORDS | _PERIOD_WORDS) & set(name)) or "".join(name).startswith("yyyy")
    if column.dtype.kind in "iuf":
        return named and compact_dates(sample.astype(float)).dtype.kind == "M"
    text = blank_missing(sample).dropna()
    pattern = re.compile(f"{_PLAIN_DATE}|{_NAMED_DATE}" if named else _PLAIN_DATE, re.IGNORECASE)
    return sum(pattern.match(cell) is not None for cell in text) > 0.9 * len(text)


def date_columns(table: pd.DataFrame) -> list[str]:
    """Those that may date an observation, and not the upkeep of its record."""
    return [
        str(name)
        for name, column in table.items()
        if not re.search(_OF_THE_RECORD, plain(name)) and holds_dates(column)
    ]


def named_parts(table: pd.DataFrame, text: str) -> Parts | None:
    """From what the user wrote: a column, or several as in Date+Time or yr+mo+dy."""
    if whole := find_column(table, text):
        return {"time": whole}
    names = [name for part in text.split("+") if (name := find_column(table, part))]
    if len(names) != text.count("+") + 1:
        return None
    if holds_dates(table[names[0]]):
        order = ["date"]
    elif plain(names[1]) in _NAMES["day_of_year"] or _largest(table[names[1]]) > 31:
        order = ["year", "day_of_year"]
    else:
        order = ["year", "month", "day"]
    return dict(zip([*order, "clock", "minute", "second"], names, strict=False))


def find_parts(table: pd.DataFrame, sites: pd.Series, *, yearly: bool, required: bool) -> Parts:
    """`sites` numbers each row's place. A `yearly` model has no use for the finer parts."""
    time = find_column(table, "time")
    if time and not _may_be_clock(table[time]):
        return {"time": time}
    date = find_column(table, "date", ("datetime",))
    if time and date and not holds_dates(table[date]) and table[time].dtype.kind in "iuf":
        # A spreadsheet's day numbers beside a clock are joined, which asks for --dates serial.
        days = _numbers(table[date])
        if not days.between(1e4, 8e4).all() or days.groupby(table[time]).nunique().max() == 1:
            return {"time": time}
    if date:
        parts = {"date": date}
    elif year := _part(table, "year", ()):
        parts = {"year": year} if yearly else _calendar_parts(table, year)
    elif year := find_column(table, "year"):
        parts = {"year": year}
    elif other := _best_dates(table):
        # Places that were each visited once, on whatever day, are a survey of one field.
        if not (time or required or sites.duplicated().any()):
            return {}
        parts = {"date": other}
    else:
        parts = {}
    if parts.keys() & {"date", "day", "day_of_year"}:
        parts |= _clock_parts(table, parts)
    if time and (parts.get("clock") != time or _counts_on(table, time, parts)):
        return {"time": time}
    parts = parts if time else _coarsest(table, parts, sites)
    return parts if len(parts) != 1 else {"time": next(iter(parts.values()))}


def _best_dates(table: pd.DataFrame) -> str | None:
    names = date_columns(table)
    for hint in ({"utc", "gmt"}, {"start", "begin", "from"}, {"sample", "sampling", "valid"}):
        preferred = [name for name in names if hint & set(re.findall(r"[a-z]+", plain(name)))]
        names = preferred or names
    return names[0] if len(names) == 1 else None


def _part(table: pd.DataFrame, part: str, taken: Iterable[str]) -> str | None:
    """A column under the part's full name may have errors; an abbreviation must fit throughout."""
    for spelling in _NAMES[part]:
        for name in (str(name) for name in table if plain(name) == spelling and name not in taken):
            if part == "clock":
                if _may_be_clock(table[name]):
                    return name
            elif len(numbers := _numbers(table[name], part).dropna()):
                fits = numbers.between(*_RANGES[part]) & ((numbers % 1 == 0) | (part == "second"))
                if fits.all() or (spelling == part == "month" and fits.mean() > 0.5):
                    return name
    return None


def _calendar_parts(table: pd.DataFrame, year: str) -> Parts:
    parts = {"year": year}
    month = _part(table, "month", ())
    if month and (day := _part(table, "day", ())):
        return parts | {"month": month, "day": day}
    day = find_column(table, "day")
    counted = day if day and 31 < _largest(table[day]) <= 366 else None
    if day_of_year := _part(table, "day_of_year", ()) or counted:
        return parts | {"day_of_year": day_of_year}
    return parts | {"month": month} if month else parts


def _clock_parts(table: pd.DataFrame, parts: Parts) -> Parts:
    clock = None
    if date := parts.get("date"):
        if _has_clock(table[date]):
            return {}
        # Date GMT goes with Time GMT, and sample_dt with sample_tm.
        twin = [{"date": "time", "dt": "tm"}.get(word, word) for word in words(date)]
        twins = [str(name) for name in table if name != date and words(name)[: len(twin)] == twin]
        clock = next((name for name in twins if _may_be_clock(table[name])), None)
    if not (clock := clock or _part(table, "clock", parts.values())):
        return {}
    found = {"clock": clock}
    if 0 <= _largest(table[clock]) <= 24:
        for part in ("minute", "second"):
            if not (name := _part(table, part, [*parts.values(), *found.values()])):
                break
            found[part] = name
    return found


def _has_clock(dates: pd.Series) -> bool:
    if dates.dtype.kind in "iuf":
        return bool(dates.max() > 1e8)
    if dates.dtype.kind == "M":
        return bool((dates.dt.normalize() < dates).any())
    return bool(dates.astype("str").str.contains(r"\d:\d\d(?<!00:00)", na=False).any())


def _counts_on(table: pd.DataFrame, time: str, parts: Parts) -> bool:
    """A step number, a year or an elapsed time never falls as days pass; a clock starts again."""
    if table[time].dtype.kind not in "iuf":
        return False
    days = joined_time(table, {part: name for part, name in parts.items() if name != time})
    rows = pd.DataFrame({"day": days, "time": table[time]}).dropna().sort_values(["day", "time"])
    if (rows["time"] == rows["day"].dt.year).all():
        return True
    if rows["day"].nunique() == 1:
        return _largest(table[time]) <= 24
    return bool(rows["time"].is_monotonic_increasing and rows["time"].nunique() > 1)


def _coarsest(table: pd.DataFrame, parts: Parts, sites: pd.Series) -> Parts:
    """Stations that report once a year, or once a day, keep that step whatever else is recorded."""
    daily = {k: v for k, v in parts.items() if k not in ("clock", "minute", "second")}
    for coarse in ({k: v for k, v in parts.items() if k == "year"}, daily):
        if coarse and coarse != parts:
            finer = [name for part, name in parts.items() if part not in coarse]
            visits = table[list(parts.values())].assign(_site=sites).drop_duplicates()
            once = not visits.duplicated(["_site", *coarse.values()]).any()
            constant = len(table[finer].drop_duplicates()) == 1
            if constant or (once and visits["_site"].duplicated().mean() >= 0.5):
                return coarse
    return parts


def _numbers(column: pd.Series, part: str = "") -> pd.Series:
    if column.dtype.kind in "iuf":
        return column.astype(float)
    text = blank_missing(column)
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    return numbers.fillna(text.str.casefold().map(MONTHS)) if part == "month" else numbers


def _largest(column: pd.Series) -> float:
    return float(_numbers(column).max())


def _hours(column: pd.Series) -> pd.Series:
    """From 14:30, 2:30 PM, 1430, 143000 or 14.5; NaN for anything else."""
    if column.dtype.kind == "m":
        return column / pd.Timedelta(hours=1)
    numbers = _numbers(column)
    if numbers.isna().all():
        fields = as_labels(column).str.extract(_CLOCK)
        hour, minute, second = (fields[k].astype(float) for k in range(3))
        hour = hour.where(fields[3].isna(), hour % 12 + 12 * (fields[3].str.lower() == "pm"))
    elif numbers.max() < 100:
        return numbers.where(numbers.between(0, 24))
    else:
        packed = numbers.where(numbers % 1 == 0) * (100 if numbers.max() <= 2400 else 1)
        hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
    hours = hour + minute / 60 + second.fillna(0) / 3600
    return hours.where(hours.between(0, 24) & (minute < 60) & ~(second > 60))


def _may_be_clock(column: pd.Series) -> bool:
    if column.dtype.kind == "M":
        return False
    distinct = column.drop_duplicates()
    hours, cells = _hours(distinct), blank_missing(distinct).count()
    if distinct.dtype.kind in "iuf" or _numbers(distinct).notna().any():
        return bool(
            0 < hours.count() == cells and (_largest(distinct) <= 2400 or _on_minutes(hours))
        )
    return bool(hours.count() > cells / 2)


def _on_minutes(hours: pd.Series) -> bool:
    """Tells 143000 from a year and month such as 202001."""
    return bool(np.allclose(hours.dropna() * 60, (hours.dropna() * 60).round()))


def joined_time(table: pd.DataFrame, parts: Parts) -> pd.Series:
    """Dates from their parts. A row that lacks a part has none."""

    def whole(part: str) -> pd.Series:
        column, (low, high) = table[parts[part]], _RANGES[part]
        numbers = _numbers(column, part)
        wrong = ~numbers.between(low, high) | ((numbers % 1 > 0) & (part != "second"))
        mend = f"correct it, or leave such rows out with --where '{column.name}<={high}'"
        problem = f"is not a {part.replace('_', ' ')} from {low} to {high}; {mend}"
        refuse_rows(wrong & blank_missing(column).notna(), column, problem)
        return numbers

    if "date" in parts:
        dates = compact_dates(parse_times(table[parts["date"]], seasons=False))
        if dates.dtype.kind != "M":
            raise InputError(f"column '{parts['date']}' must hold dates, or pass --dates serial")
    else:
        months = 12 * (whole("year") - 1970) + (whole("month") - 1 if "month" in parts else 0)
        starts = months.fillna(0).to_numpy(dtype=np.int64).astype("datetime64[M]")
        dates = pd.Series(starts.astype("datetime64[us]"), table.index).where(months.notna())
        for part, field in (("day", "month"), ("day_of_year", "year")):
            if part in parts:
                start, dates = dates, dates + pd.to_timedelta(whole(part) - 1, unit="D")
                beyond = dates.notna() & (getattr(dates.dt, field) != getattr(start.dt, field))
                refuse_rows(beyond, table[parts[part]], f"is not a day of its {field}")
    if "clock" in parts:
        clock = table[parts["clock"]]
        hours = _hours(clock)
        refuse_rows(hours.isna() & blank_missing(clock).notna(), clock, "is not a time of day")
        seconds = 3600 * hours + sum(
            size * whole(part) for part, size in (("minute", 60), ("second", 1)) if part in parts
        )
        dates = dates + pd.to_timedelta(seconds.round(3), unit="s")
    return dates.rename("+".join(parts.values()))


def unused_times(table: pd.DataFrame, used: Iterable[str]) -> list[str]:
    """Columns of dates or of their parts, besides those `used`."""
    spare = table.drop(columns=list(used), errors="ignore")
    finer = ("month", "day", "doy", "hour", "minute", "week", "quarter", "t", "step")
    named = [str(name) for name in spare if plain(name) in (*finer, *_TIME_WORDS)]
    return [*date_columns(spare), *named]
