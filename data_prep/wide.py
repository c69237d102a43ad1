"""Tables with a column for each time, or for each month of a year."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from data_prep import notes
from data_prep.errors import InputError
from data_prep.names import SYNONYMS, find_column, is_row_number, listed, plain, words
from data_prep.places import degree_axis
from data_prep.time_columns import MONTHS, date_columns
from data_prep.times import dates_in_format, parse_times

# A heading is a stem, a time and a remark, as in 1990, X2020.03.01, count_1990 or 2018 (draft).
_HEADING = re.compile(
    r"""(?: (?P<stem>[^\W\d][^\d]*?|[^\W\d].*?[ _.])[ _.]?
            (?P<stemmed>\d{4}(?:[-._/]\d\d){0,2} | \d\d?\.\d\d?\.\d\d(?:\d\d)?)(?:\.0)?
          | (?P<bare>\d(?:[\d./:T -]*\d)? | \d\d?[ -][A-Za-z]{3}[ -]\d{2,4}) )
        (?P<remark>\s*(?:[*+#†‡?.]+ | \(.*\) | \[.*\]
            | [ _]?(?i:[a-z]|(?:prov|prel|est|rev|part)\w*|draft|final|interim|ytd)\.?))?""",
    re.VERBOSE,
)
_NO_STEM = ("", "x", "y", "yr", "year", "f")  # what R, Stata and a GIS put before a number
_DENOMINATORS = {"pop", "population", "expected", "effort", "exposure", "area"}
_OUTCOMES = {"cases", "deaths", "observed", "obs", "count", "counts", "events", "value"}
_LABELS = {"x", "y", "site", "id", "station", "code", "fips"}


def lengthened(
    table: pd.DataFrame,
    roles: Collection[str],
    response: str,
    chosen: Mapping[str, str],
    covariates: Collection[str] = (),
) -> pd.DataFrame:
    """With a row for each site and time, if a column plainly stands for each time.

    The cells go to a column named as the response. That name may be the headings' stem.
    """
    if notes.MELTED in table.attrs and response not in chosen:
        return table.rename(columns={table.attrs[notes.MELTED]: response})
    name = chosen.get(response, response)
    if "time" not in roles or find_column(table, name):
        return table
    if (by_month := months_lengthened(table, name, chosen.get("time"))) is not table:
        return by_month
    if "time" in chosen or find_column(table, "time", SYNONYMS["time"]):
        return table
    spoken_for = {column.casefold() for column in (*chosen.values(), *covariates, *roles)}
    free = [column for column in table if column.casefold() not in spoken_for]
    headings = _headings(free)
    own = headings[headings["stem"] == plain(name)]
    if response in chosen or len(own) > 1:
        headings = own
    elif (headings["stem"] == "").sum() > 1:
        headings = headings[headings["stem"] == ""]
        if len(headings) < 4 and any(plain(column) in _OUTCOMES for column in free):
            _require_plain(table[free], headings, response)
    elif len(headings) > 1 and not date_columns(table):
        _require_plain(table[free], headings, response)
    else:
        return table
    # 2017 (flag) beside 2017 is a remark on it, and no time.
    headings = headings[~(headings["remarked"] & headings["time"].duplicated(keep=False))]
    if len(headings) < 2:
        return table
    return _melted(table, headings["time"], name)


def _headings(names: list[str]) -> pd.DataFrame:
    found = {name: match for name in names if (match := _HEADING.fullmatch(name.strip()))}
    stems = [plain(match["stem"] or "") for match in found.values()]
    times = [
        re.sub(r"(?<=^\d{4})\.0$", "", match["bare"] or match["stemmed"].replace("_", "-"))
        for match in found.values()
    ]
    columns = {
        "stem": ["" if stem in _NO_STEM else stem for stem in stems],
        "time": times,
        "remarked": [bool(match["remark"]) for match in found.values()],
    }
    return pd.DataFrame(columns, list(found)).astype(
        {"stem": "str", "time": "str", "remarked": bool}
    )


def _require_plain(free: pd.DataFrame, headings: pd.DataFrame, response: str) -> None:
    """pop2001 and pop2011 may be covariates, and forest1000 a radius."""
    stems = list(headings["stem"].unique())
    others = [
        str(name)
        for name, column in free.drop(columns=headings.index).select_dtypes("number").items()
        if not (degree_axis(name) or _LABELS & set(words(name)) or is_row_number(column))
    ]
    years = pd.to_numeric(headings["time"].str.extract(r"^(\d{4})")[0]).dropna()
    rivalled = bool(others) and (
        len(headings) < 4
        or bool(_DENOMINATORS & set(stems[0].split()))
        or any(_OUTCOMES & set(words(name)) for name in others)
    )
    if len(stems) > 1 or rivalled or not years.between(1750, 2150).all():
        one = f"name its column, as in --{response} {others[0]}; or " if others else ""
        stem = stems[0].replace(" ", "_")
        mend = (
            f"give their stem, as in --{response} {stem}" if stem else f"head them {response}_YEAR"
        )
        raise InputError(
            f"has no column '{response}', and {listed(list(headings.index), 3)} may not be its "
            f"values by time; {one}if they are, {mend}"
        )


def _melted(table: pd.DataFrame, headings: pd.Series, name: str) -> pd.DataFrame:
    """`headings` has the text of each column's time."""
    times = headings.reset_index(drop=True).rename("the headings")
    if (order := table.attrs.get(notes.DATES)) == "serial" and times.str.fullmatch(r"\d{5}").all():
        times = pd.to_datetime(times.astype(int), unit="D", origin="1899-12-30")
    elif order and order != "serial":
        times = dates_in_format(times, order)
    times = parse_times(times).set_axis(headings.index)
    if times.duplicated().any():
        twice = headings[times.duplicated()].iloc[0]
        raise InputError(f"has two columns for the time {twice}; keep those of one variable")
    kept = [column for column in table if column not in headings.index]
    long = table.melt(kept, list(headings.index), "time", name)
    long = long.assign(time=long["time"].map(times))
    note = f"the {len(times)} columns '{times.index[0]}' to '{times.index[-1]}' became times"
    if left := [column for column in kept if re.search(r"(?<!\d)\d{4}(?!\d)", column)]:
        note += f", but not {listed(left)}"
    long.attrs = dict(table.attrs)
    years = set(headings.str[:4])
    if odd := [column for column in left if column[:4].isdigit() and column[:4] not in years]:
        caution = f"{listed(odd)} was not taken as a time. If it is one, head it by the time alone."
        notes.add_note(long, caution, notes.CAUTION)
    return notes.add_note(long, note, notes.RESHAPED)


def months_lengthened(table: pd.DataFrame, name: str, year: str | None = None) -> pd.DataFrame:
    """A row for each month, with its date as `time`, from a column each; else `table` itself."""
    year = find_column(table, year) if year else find_column(table, "year", ("yr", "yyyy", "time"))
    months = {column: MONTHS[plain(column)] for column in table if plain(column) in MONTHS}
    numbered = {c: int(m[1]) for c in table if (m := re.fullmatch(r"[XxMm]?(\d\d?)", str(c)))}
    if sorted(numbered.values()) == list(range(1, 13)):
        months = months or numbered
    if year is None or len(set(months.values())) < max(len(months), 3):
        return table
    years = pd.to_numeric(table[year], errors="coerce")
    if not years.between(1000, 9999).all():
        return table
    kept = [column for column in table if column not in months and column != "time"]
    long = table.assign(time=years).melt([*kept, "time"], list(months), "_month", name)
    parts = {"year": long["time"], "month": long.pop("_month").map(months), "day": 1}
    long["time"], long.attrs = pd.to_datetime(pd.DataFrame(parts)), dict(table.attrs)
    first, *_, last = months
    note = f"the columns '{first}' to '{last}' became the months of '{year}'"
    return notes.add_note(long, note, notes.RESHAPED)
