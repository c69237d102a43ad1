"""A second table that describes the sites."""

import pandas as pd

from data_prep import notes
from data_prep.errors import InputError, refuse_rows
from data_prep.names import SYNONYMS, find_column, is_row_number, listed
from data_prep.numbers import parse_labels
from data_prep.places import degree_axis
from data_prep.time_columns import date_columns

_USUAL_KEYS = ("site", "station", "id")


def with_sites(table: pd.DataFrame, sites: pd.DataFrame, key: str | None = None) -> pd.DataFrame:
    """`table` has a column of the sites' names, or else a column for each site."""
    own, theirs = _named_keys(table, sites, key) if key else _found_keys(table, sites)
    names, attrs = parse_labels(sites[theirs]), dict(table.attrs)
    refuse_rows(names.duplicated() | names.isna(), sites[theirs], "is not a site's one row there")
    if own is None:
        table, own = _melted(table, names, theirs), "site"
        attrs |= {notes.MELTED: "value", notes.RESHAPED: "a column for each site became rows"}
    labels = parse_labels(table[own])
    if not labels.isin(names).all():
        labels, names = _without_leading_zeros(labels, names)
    refuse_rows(~labels.isin(names), table[own], "is not in the site table")
    added = sites.drop(columns=[theirs, *sites.columns.intersection(table.columns)]).set_axis(names)
    joined = table.assign(**{name: labels.map(column) for name, column in added.items()})
    joined.attrs = {k: v for k, v in sites.attrs.items() if k in (notes.CRS, notes.UNITS)} | attrs
    return notes.add_note(joined, sites.attrs.get(notes.NOTE, ""))


def _named_keys(table: pd.DataFrame, sites: pd.DataFrame, key: str) -> tuple[str | None, str]:
    own, _, theirs = key.partition("=")
    if (found := find_column(sites, theirs or own)) is None:
        raise InputError(f"the site table has no '{theirs or own}', but {listed(list(sites), 20)}")
    if theirs and find_column(table, own) is None:
        raise InputError(f"has no column '{own}' for --site-key, but {listed(list(table), 20)}")
    return find_column(table, own, ("site",)), found


def _found_keys(table: pd.DataFrame, sites: pd.DataFrame) -> tuple[str | None, str]:
    """By the usual names, else the one pair of columns in which the same labels stand."""
    usual = find_column(sites, _USUAL_KEYS[0], _USUAL_KEYS[1:])
    if usual and (own := find_column(table, usual, ("site",))):
        return own, usual
    keys = {
        str(name): set(parse_labels(column))
        for name, column in sites.items()
        if column.is_unique and not degree_axis(name) and not is_row_number(column)
    }
    if shared := [(own, name) for name in keys if (own := find_column(table, name))]:
        pairs: list[tuple[str | None, str]] = list(shared)
    else:
        # Small whole numbers agree by chance, so columns that are named apart must hold text.
        texts = {
            str(k): set(parse_labels(v).dropna()) for k, v in table.items() if v.dtype.kind == "O"
        }
        pairs = [(k, name) for k in texts for name in keys if texts[k] and texts[k] <= keys[name]]
        headings = set(parse_labels(pd.Series(table.columns)))
        pairs = pairs or [(None, name) for name in keys if len(headings & keys[name]) > 1]
    if usual and (not pairs or (None, usual) in pairs):
        return None, usual
    if len(pairs) == 1 or (pairs and _agree(table, sites, pairs)):
        return pairs[0]
    raise InputError(
        f"which column joins it to the site table ({listed(list(sites))})? Name it with "
        "--site-key COLUMN, or --site-key OURS=THEIRS if the two are named apart"
    )


def _agree(table: pd.DataFrame, sites: pd.DataFrame, pairs: list[tuple[str | None, str]]) -> bool:
    """A code and a name that both lead to the same sites."""
    rows = {
        pd.Index(parse_labels(sites[theirs])).get_indexer(parse_labels(table[own])).tobytes()
        for own, theirs in pairs
        if own and parse_labels(sites[theirs]).is_unique
    }
    return len(rows) == 1


def _without_leading_zeros(labels: pd.Series, names: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A spreadsheet makes 01001 into 1001, in one file and not the other."""
    short = [text.str.replace(r"^0+(?=\d+$)", "", regex=True) for text in (labels, names)]
    return (short[0], short[1]) if short[1].is_unique else (labels, names)


def _melted(table: pd.DataFrame, names: pd.Series, key: str) -> pd.DataFrame:
    is_site = parse_labels(pd.Series(table.columns)).isin(names).to_numpy()
    if not is_site.any():
        raise InputError(
            f"has no column '{key}', nor one named after a site in the site table; "
            f"name its column of sites with --site-key COLUMN={key}"
        )
    others = table.loc[:, ~is_site]
    if find_column(others, "time", SYNONYMS["time"]) or date_columns(others):
        parts = ("time", "date", "datetime", "year", "month", "day", "hour", "minute")
        times = [*date_columns(others), *(find_column(others, part) for part in parts)]
        if stray := [name for name in others if name not in times]:
            raise InputError(
                f"column '{stray[0]}' is not in the site table; add it there or drop it"
            )
    return table.melt(list(others), var_name="site", value_name="value")
