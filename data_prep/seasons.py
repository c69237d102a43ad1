"""Monthly climate totalled or averaged over a season."""

import re
import warnings
from pathlib import Path

import pandas as pd

from data_prep import notes
from data_prep.errors import InputError, refuse_rows
from data_prep.names import find_column, words
from data_prep.numbers import parse_measurements, parse_numbers
from data_prep.places import find_degrees
from data_prep.time_columns import date_columns
from data_prep.times import compact_dates, parse_times
from data_prep.wide import months_lengthened

_PLACES = ("x", "y", "lon", "lat", "longitude", "latitude", "long", "site")
_TEMPERATURE = r"temp\w*|tmp|t(as|min|max|mean|avg|ave|mn|mx|med|air)\w*|t2m?|sst|air|skt"
_RAIN = r"pre\w*|prcp|ppt|pr|rain\w*"
_DEGREES = r"(?i)k|kelvin|(deg\w*[_ ]?|°\s?)[cfk]\w*|celsius"


def parse_months(months: str) -> list[int]:
    """'5-7' is May to July, and '11-3' November to March."""
    found = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", months)
    first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
    if not (1 <= first <= 12 and 1 <= last <= 12):
        raise InputError(f"months is '{months}'; write the first and last month, as in 5-7")
    return [(first - 1 + k) % 12 + 1 for k in range((last - first) % 12 + 1)]


def is_temperature(table: pd.DataFrame, value: str) -> bool:
    """By the column's unit or name, or else by the file's name."""
    column = find_column(table, value) or value
    if re.fullmatch(_DEGREES, table.attrs.get(notes.UNITS, {}).get(column, "")):
        return True
    names = words(Path(table.attrs.get(notes.SOURCE, "")).stem if value == "value" else column)
    found = [any(re.fullmatch(kind, word) for word in names) for kind in (_TEMPERATURE, _RAIN)]
    return found == [True, False]


def seasonal_totals(table: pd.DataFrame, months: str, *, value: str = "value") -> pd.DataFrame:
    """A row per place and year (`time`), from rows with dates, or with a year and a month.

    A season belongs to the year in which it ends. One that lacks a month is missing.
    """
    if is_temperature(table, value):
        message = f"'{value}' is a temperature, and is being added up; seasonal_means averages it"
        warnings.warn(message, stacklevel=2)
    return over_season(table, months, value, mean=False)


def seasonal_means(table: pd.DataFrame, months: str, *, value: str = "value") -> pd.DataFrame:
    """As `seasonal_totals`, but the mean of the months, as suits a temperature."""
    return over_season(table, months, value, mean=True)


def over_season(table: pd.DataFrame, months: str, value: str, *, mean: bool) -> pd.DataFrame:
    season, table = parse_months(months), table.reset_index(drop=True)
    table = table if find_column(table, value) else months_lengthened(table, value)
    names = {
        "value": find_column(table, value),
        "time": find_column(table, "time", ("date", "year", *date_columns(table)[:1])),
    }
    if absent := [value if k == "value" else k for k, name in names.items() if name is None]:
        raise InputError(f"has no column '{absent[0]}'")
    times = compact_dates(parse_times(table[names["time"]], seasons=False))
    month_name = find_column(table, "month")
    if times.dtype.kind == "M":
        year, month = times.dt.year, times.dt.month
    elif month_name:
        year, month = times, parse_numbers(table[month_name])
    else:
        raise InputError("needs dates, or columns year and month, to be taken over a season")
    refuse_rows(year.isna(), times, "is missing; fill it in or remove the row")
    refuse_rows(~month.isin(range(1, 13)), month, "is not a month from 1 to 12")
    places = [name for place in _PLACES if (name := find_column(table, place))]
    places += [name for name in find_degrees(table) or () if name not in places]
    rows = table[places].assign(time=year + (month > season[-1]), month=month)
    refuse_rows(rows.duplicated(), times, "repeats a month at its place; give a row per month")
    rows[value] = parse_measurements(table[names["value"]])
    groups = rows[month.isin(season)].groupby([*places, "time"], dropna=False)
    seasons = (
        groups[value].sum(min_count=len(season)) / (len(season) if mean else 1)
    ).reset_index()
    seasons.attrs = {
        key: table.attrs[key] for key in (notes.CRS, notes.NOT_MISSING) if key in table.attrs
    }
    return seasons
