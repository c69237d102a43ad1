"""Tables of sites by times, either way round, and a second table that describes the sites."""

from collections.abc import Collection, Mapping

import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import as_labels
from data_prep.schema import SYNONYMS, find_column
from data_prep.times import parse_times

_YEAR = r"(?:[A-Za-z]+[ _.]?)?(\d{4})(?:\.0)?"  # 1990, R's X1990, count_1990
_TIME = r"X?(\d{4}\.\d\d\.\d\d)|(\d[\d./:T -]*)"
MELTED = "melted"  # in a table's attrs: the column that took the cells


def lengthened(
    table: pd.DataFrame, roles: Collection[str], response: str, chosen: Mapping[str, str]
) -> pd.DataFrame:
    """With a row for each site and time, if a column stands for each time."""
    if MELTED in table.attrs and response not in chosen:
        return table.rename(columns={table.attrs[MELTED]: response})
    if "time" not in roles or {"time", response} & set(chosen):
        return table
    if find_column(table, "time", SYNONYMS["time"]) or find_column(table, response, ()):
        return table
    headings = pd.Series(table.columns, table.columns, dtype="str").str.strip()
    times = headings.str.extract(f"^(?:{_YEAR}|{_TIME})$").bfill(axis=1)[0].dropna()
    if len(times) < 2:
        return table
    if times.duplicated().any():
        twice = times[times.duplicated()].iloc[0]
        raise InputError(f"has two columns for the time {twice}; keep those of one variable")
    parsed = parse_times(times.reset_index(drop=True).rename("headings"))
    long = table.melt(table.columns.difference(times.index), var_name="time", value_name=response)
    return long.assign(time=long["time"].map(pd.Series(parsed.to_numpy(), times.index)))


def with_sites(table: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """`table` has a column `site`, or else a column for each site."""
    if (key := find_column(sites, "site", ("station", "id"))) is None:
        raise InputError("the site table has no column 'site'")
    names = as_labels(sites[key])
    refuse_rows(names.duplicated() | names.isna(), sites[key], "is not a site's one row there")
    own = find_column(table, key, ("site",))
    if own is None:
        columns = [column for column in table if str(column).strip() in set(names)]
        others = table.columns.difference(columns)
        if not columns:
            raise InputError(f"has no column '{key}', nor one named after a site in the site table")
        if len(others) > 1 and (time := find_column(table, "time", SYNONYMS["time"])):
            stray = others.drop(time)[0]
            raise InputError(f"column '{stray}' is not in the site table; add it there or drop it")
        table, own = table.melt(others, var_name="site", value_name="value"), "site"
        table.attrs[MELTED] = "value"
    labels = as_labels(table[own])
    refuse_rows(~labels.isin(names), table[own], "is not in the site table")
    added = sites.drop(columns=[key, *sites.columns.intersection(table.columns)]).set_axis(names)
    return table.assign(**{name: labels.map(column) for name, column in added.items()})
