"""Monthly climate totalled over a season."""

import re

import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import parse_measurements, parse_numbers
from data_prep.schema import find_column
from data_prep.times import parse_times

_PLACES = ("x", "y", "lon", "lat", "longitude", "latitude", "long", "site")


def parse_months(months: str) -> list[int]:
    """'5-7' is May to July, and '11-3' November to March."""
    found = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", months)
    first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
    if not (1 <= first <= 12 and 1 <= last <= 12):
        raise InputError(f"months is '{months}'; write the first and last month, as in 5-7")
    return [(first - 1 + k) % 12 + 1 for k in range((last - first) % 12 + 1)]


def seasonal_totals(table: pd.DataFrame, months: str, *, value: str = "value") -> pd.DataFrame:
    """A row per place and year (`time`), from rows with dates, or with a year and a month.

    A season belongs to the year in which it ends. One that lacks a month is missing.
    """
    season, table = parse_months(months), table.reset_index(drop=True)
    names = {
        "value": find_column(table, value, ()),
        "time": find_column(table, "time", ("date", "year")),
    }
    if absent := [value if k == "value" else k for k, name in names.items() if name is None]:
        raise InputError(f"has no column '{absent[0]}'")
    times, month_name = parse_times(table[names["time"]]), find_column(table, "month", ())
    if times.dtype.kind == "M":
        year, month = times.dt.year, times.dt.month
    elif month_name:
        year, month = times, parse_numbers(table[month_name])
    else:
        raise InputError("needs dates, or columns year and month, to be totalled over a season")
    refuse_rows(year.isna(), times, "is missing; fill it in or remove the row")
    refuse_rows(~month.isin(range(1, 13)), month, "is not a month from 1 to 12")
    places = [name for place in _PLACES if (name := find_column(table, place, ()))]
    rows = table[places].assign(time=year + (month > season[-1]), month=month)
    refuse_rows(rows.duplicated(), times, "repeats a month at its place; give a row per month")
    rows[value] = parse_measurements(table[names["value"]])
    groups = rows[month.isin(season)].groupby([*places, "time"], dropna=False)
    return groups[value].sum(min_count=len(season)).reset_index()
