"""Tables by calendar month."""

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.names import find_column
from data_prep.numbers import parse_measurements
from data_prep.time_columns import find_parts, joined_time
from data_prep.times import compact_dates, parse_times
from data_prep.wide import months_lengthened


def month_numbers(dates: pd.Series | np.ndarray) -> np.ndarray:
    """12 x year + month - 1."""
    index = pd.DatetimeIndex(dates)
    return np.asarray(12 * index.year + index.month - 1, dtype=np.int64)


def month_label(number: int) -> str:
    return f"{number // 12}-{number % 12 + 1:02d}"


def monthly_series(table: pd.DataFrame) -> pd.DataFrame:
    """A row for every month number, and a column per place or per index.

    With a `value` column, the table is long and its places are lon and lat, or x and y. Without
    one, every column besides `time` is an index.
    """
    if find_column(table, "value") is None:
        table = months_lengthened(table, "value")
    parts = find_parts(
        table, pd.Series(range(len(table)), table.index), yearly=False, required=True
    )
    if len(parts) > 1:
        table = table.drop(columns=list(parts.values())).assign(time=joined_time(table, parts))
    if (time := parts.get("time", "time" if parts else None)) is None:
        raise InputError("has no column 'time' with a date in each month")
    dates = compact_dates(parse_times(table[time], seasons=False))
    if not pd.api.types.is_datetime64_any_dtype(dates):
        raise InputError(f"column '{time}' must hold dates, such as 1970-01-01")
    refuse_rows(dates.isna(), table[time], "is missing; fill it in or remove the row")
    keys = pd.DataFrame({"month": month_numbers(dates)}, table.index)
    for name, synonyms in (("lon", ("longitude",)), ("lat", ("latitude",)), ("x", ()), ("y", ())):
        if (found := find_column(table, name, synonyms)) is not None:
            keys[name] = table[found]
    refuse_rows(keys.duplicated(), table[time], "repeats a month; average to one value a month")
    value = find_column(table, "value", ())
    if keys.shape[1] == 1:
        names = [value] if value else table.columns.drop(time)
        wide = table[names].apply(parse_measurements).set_axis(keys["month"])
    elif value is None:
        raise InputError("has places but no column 'value'; rename the one to use")
    else:
        places = list(keys.columns[1:])
        wide = keys.assign(value=parse_measurements(table[value])).pivot(
            index="month", columns=places, values="value"
        )
    wide = wide.dropna(axis=1, how="all").dropna(how="all")
    if wide.empty:
        raise InputError("has no values")
    return wide.reindex(range(wide.index.min(), wide.index.max() + 1))
