"""What the columns that a model leaves unused say about those that it reads."""

import dataclasses
import shlex
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from data_prep import gaps, notes
from data_prep.errors import InputError
from data_prep.names import find_column, is_row_number, listed, plain, words
from data_prep.schema import Schema
from data_prep.selection import Condition
from data_prep.time_columns import holds_dates, unused_times

# Words in the name of a column whose values are different quantities, or heights of one.
_QUANTITIES = {"pollutant", "parameter", "param", "variable", "species", "element", "analyte"}
_QUANTITIES |= {"characteristic", "determinand", "substance", "compound", "component", "member"}
_QUANTITIES |= {"realization", "realisation", "ensemble", "scenario", "band", "indicator"}
_HEIGHTS = {"level", "lev", "plev", "layer", "depth", "height", "altitude", "pressure", "z"}
_MOST_LEVELS = 200


def reviewed(
    schema: Schema,
    raw: pd.DataFrame,
    tidy: pd.DataFrame,
    pooled: Collection[str] = (),
    second: str = "",
) -> Schema:
    """With cautions about the table. Rows of different quantities are refused, unless `pooled`.

    `second` is the keyword of a model's second file, if the table is that.
    """
    _refuse_repeated_variable(schema, raw)
    if absent := [name for name in pooled if find_column(raw, name) is None]:
        raise InputError(f"has no column '{absent[0]}' to pool")
    rows = tidy.dropna(subset=schema.responses, how="all")
    used = {*schema.columns.values(), *schema.time_parts.values()}
    spare = raw.loc[rows.index, ~raw.columns.isin(used) & ~raw.columns.duplicated()]
    cautions, differing = [*_gap_cautions(schema, raw, rows)], []
    if {"x", "time"} & set(rows):
        free = spare.drop(columns=[find_column(raw, name) for name in pooled], errors="ignore")
        cautions += _pooling_cautions(schema, rows, free, second)
        alike = _cells(rows)
        differing = [str(name) for name, column in spare.items() if _varies(column, alike)]
    return dataclasses.replace(
        schema, cautions=[*schema.cautions, *cautions], repeats_differ_in=differing
    )


def _refuse_repeated_variable(schema: Schema, raw: pd.DataFrame) -> None:
    for name in (schema.columns[role] for role in schema.responses):
        if along := raw.attrs.get(notes.REPEATED, {}).get(name):
            raise InputError(
                f"'{name}' would be repeated along {listed(along)}, which it does not have; "
                f"read the file with --variable {name}"
            )


def _gap_cautions(schema: Schema, raw: pd.DataFrame, rows: pd.DataFrame) -> Iterator[str]:
    for name, kind in schema.kinds.items():
        if kind in ("number", "count"):
            column = rows[name].copy()
            column.attrs[notes.NOT_MISSING] = schema.not_missing
            for code, found, _ in gaps.suspects(column):
                yield (
                    f"'{schema.columns[name]}' has {code} in {found.sum()} of its rows, far "
                    f"from its other values. If that stands for a gap, {gaps.advice(code)}."
                )


def _cells(keys: pd.DataFrame) -> pd.Series:
    """Of the rows that share their `keys` with another, a number for each such set."""
    shared = keys[keys.duplicated(keep=False)]
    return shared.groupby(list(keys), dropna=False).ngroup()


def _varies(column: pd.Series, cells: pd.Series) -> bool:
    if cells.empty or is_row_number(column):
        return False
    return bool((column[cells.index].astype("str").groupby(cells).nunique(dropna=False) > 1).any())


def _pooling_cautions(
    schema: Schema, rows: pd.DataFrame, spare: pd.DataFrame, second: str
) -> Iterator[str]:
    """For rows that the model would take as repeated measurements of one thing."""
    keys = rows.drop(columns=schema.responses)
    measured = [name for name in keys if schema.kinds.get(name) == "number"]
    at_one_place, alike = _cells(keys.drop(columns=measured)), _cells(keys)
    if at_one_place.empty:
        return
    times = unused_times(spare, ())
    # Of a code and its name, the name makes the clearer message.
    for name in sorted(spare, key=lambda name: spare[name].dtype.kind != "O"):
        column, named = spare[name], set(words(name))
        is_dimension = name in spare.attrs.get(notes.DIMENSIONS, ())
        if (
            (is_dimension and _varies(column, alike))
            or (named & _QUANTITIES and _is_crossed(column, at_one_place, 0))
            or (named & _HEIGHTS and _is_crossed(column, alike, len(rows) / 2))
        ):
            as_time = f" If they are times, pass --time {shlex.quote(str(name))}."
            may_be_time = is_dimension and "time" not in rows
            raise InputError(
                f"{_pooled(column)}. {_ways_out(column, second)}{as_time * may_be_time}"
            )
    if finer := [name for name in times if _varies(spare[name], alike)]:
        if "time" in rows:
            yield _of_a_finer_time(schema, spare[finer[0]])
        elif not holds_dates(spare[finer[0]]):  # those are warned of
            flag = f"--time {shlex.quote(finer[0])}"
            yield f"Rows at one place differ in '{finer[0]}'. If that is their time, pass {flag}."
        return
    for _, column in spare.items():
        if _is_crossed(column, alike, 0):
            response = rows.loc[alike.index, schema.responses[0]]
            if _explains(column[alike.index], response, alike):
                mend = _ways_out(column, second)
                yield f"The table {_pooled(column)}, yet differ plainly. {mend}"
                return


def _of_a_finer_time(schema: Schema, column: pd.Series) -> str:
    name = str(column.name)
    if holds_dates(column):
        mend = f"pass --time {shlex.quote(name)}"
    elif plain(name) in ("month", "doy", "hour"):
        mend = f"pass --time {shlex.quote(schema.columns['time'] + '+' + name)}"
    else:
        mend = "give a column of dates"
    return (
        f"Rows at one place and time differ in '{name}', which is not used. To part them, {mend}."
    )


def _is_crossed(column: pd.Series, cells: pd.Series, fewest_rows: float) -> bool:
    """Has a few values, which come again from place to place, as levels do and readings do not."""
    if len(cells) <= fewest_rows or not _varies(column, cells):
        return False
    levels = column[cells.index].astype("str").nunique()
    return bool(levels <= min(_MOST_LEVELS, 2 * cells.value_counts().max()))


def _explains(groups: pd.Series, response: pd.Series, cells: pd.Series) -> bool:
    """By an F test on the response's differences within cells."""
    from scipy.special import fdtrc

    within = response - response.groupby(cells).transform("mean")
    between = within.groupby(groups.astype("str").fillna("")).transform("mean")
    levels = groups.nunique(dropna=False) - 1
    freedom = len(cells) - cells.nunique() - levels
    explained, left = np.sum(between**2), np.sum((within - between) ** 2)
    if freedom < 1 or not explained > left / 4:
        return False
    return bool(left == 0 or fdtrc(levels, freedom, explained / levels / (left / freedom)) < 1e-3)


def _pooled(column: pd.Series) -> str:
    values = listed(list(column.dropna().astype("str").unique()), 4)
    return f"has rows for each '{column.name}' ({values}) that count as repeats of one measurement"


def _ways_out(column: pd.Series, second: str) -> str:
    name = shlex.quote(str(column.name))
    first = Condition(str(column.name), "=", str(column.dropna().iloc[0]))
    if second:
        return f"Choose one with {first._replace(column=f'{second}:{column.name}')}."
    return (
        f"Fit each with --by {name}, choose one with {first}, or pass --pool {name} if they are "
        "indeed repeats."
    )
