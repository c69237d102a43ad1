"""The columns that a model reads, and the search for them in a user's table."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from data_prep import crs, notes, places
from data_prep.errors import InputError
from data_prep.names import SYNONYMS, find_column, is_row_number, listed
from data_prep.numbers import blank_missing
from data_prep.time_columns import Parts, date_columns, find_parts, joined_time, named_parts
from data_prep.times import TimeAxis, parse_times, season_years

type Kind = Literal["coordinate", "time", "number", "count", "label", "tag"]


@dataclass(frozen=True)
class Role:
    """A column that a model reads. Roles x and y may be given as lon and lat.

    A tag is a label that may be empty, and that rows to predict may lack altogether.
    """

    name: str
    kind: Kind
    help: str
    required: bool = True
    response: bool = False  # may be missing, and is not asked of rows to predict
    has_flag: bool = True
    yearly: bool = False  # a time that is the year, even where a table gives the month too
    instead: str = ""  # a sentence on what takes a table that lacks this column


class Search:
    """The columns found so far for a table's roles, and what there is to say of them."""

    def __init__(self, table: pd.DataFrame, chosen: Mapping[str, str]) -> None:
        self.table, self.chosen = table, dict(chosen)
        self.columns: dict[str, str] = {}
        self.kinds: dict[str, Kind] = {}
        self.time_parts: Parts = {}
        self.converts = False
        self.notes: list[str] = []
        self.cautions: list[str] = []

    @property
    def free(self) -> pd.DataFrame:
        return self.table.drop(columns=list(self.chosen.values()), errors="ignore")

    def with_geography(self, roles: Sequence[Role]) -> list[Role]:
        """With lon and lat for x and y, where those are the place."""
        if ("x", "coordinate") not in {(role.name, role.kind) for role in roles}:
            return list(roles)
        needs_y = any(role.name == "y" and role.required for role in roles)
        place = places.choose_place(self.table, self.chosen, needs_y=needs_y)
        self.chosen |= place.columns
        self.converts = place.converts
        self.notes.append(place.note)
        self.cautions.append(place.caution)
        others = [role for role in roles if role.name not in ("x", "y")]
        if place.in_degrees:
            degrees = [
                Role("lon", "coordinate", "longitude"),
                Role("lat", "coordinate", "latitude"),
            ]
            return [*degrees, *others]
        return list(roles)

    def add(self, role: Role) -> None:
        if role.name in self.chosen:
            found = find_column(self.table, self.chosen[role.name])
        else:
            found = find_column(self.free, role.name, SYNONYMS.get(role.name, ()))
            if (
                role.name == "x"
                and found
                and not role.required
                and is_row_number(self.table[found])
            ):
                found = None
        if found is not None:
            self.columns[role.name], self.kinds[role.name] = found, role.kind
        elif role.required or role.name in self.chosen:
            raise no_column(self.table, self.chosen.get(role.name, role.name), role)

    def add_time(self, role: Role) -> TimeAxis:
        table, named = self.table, self.chosen.get("time")
        if named is None:
            where = [self.columns[k] for k in ("lon", "lat", "x", "y") if k in self.columns]
            sites = table.groupby(where or (lambda _: 0), dropna=False).ngroup()
            parts = find_parts(self.free, sites, yearly=role.yearly, required=role.required)
        elif named.casefold() == "none" and not role.required:
            return TimeAxis()
        else:
            parts = named_parts(table, named) or {}
        if not parts:
            if role.required or named:
                raise no_column(table, named or "time", role)
            if unused := [name for name in date_columns(table) if table[name].nunique() > 1]:
                self.cautions.append(
                    f"The dates in {listed(unused, 3)} are not used, so the fit is in space alone. "
                    f"Pass --time {shlex.quote(unused[0])} to use them, or --time none."
                )
            return TimeAxis()
        column = table[parts["time"]] if "time" in parts else joined_time(table, parts)
        times = parse_times(column)
        if not role.required and times.nunique() == 1:
            self.notes.append(f"'{column.name}' has one value, so the fit is in space alone")
            return TimeAxis()
        if column.dtype.kind == "O" and season_years(blank_missing(column)) is not None:
            self.notes.append(
                f"the season {column.dropna().iloc[0]} is the year {times.dropna().iloc[0]:g}"
            )
        if "time" not in parts:
            self.time_parts = parts
            first = shlex.quote(next(iter(parts.values())))
            self.notes.append(f"the time is '{column.name}' (--time {first} takes that alone)")
        self.columns["time"], self.kinds["time"] = str(column.name), "time"
        return TimeAxis.for_times(times)

    def system(self) -> str | None:
        """The table's own, if it is that of the columns found: a file may have both kinds."""
        system = self.table.attrs.get(notes.CRS)
        if system is None or not {"lat", "y"} & set(self.columns):
            return None
        if "lon" not in self.columns:
            return None if crs.is_degrees(system) else system
        return system if crs.is_degrees(system) or self.converts else None


def no_column(table: pd.DataFrame, name: str, role: Role | None) -> InputError:
    flag = f"; name one with --{role.name} COLUMN" if role and role.has_flag else ""
    purpose = f"({role.help}){flag}" if role else "for the formula"
    note = f" ({table.attrs['note']})" if "note" in table.attrs else ""
    instead = f" {role.instead}" if role and role.instead else ""
    return InputError(
        f"has no column '{name}' {purpose}.{instead} "
        f"Its columns are {listed(list(table), 20)}{note}"
    )
