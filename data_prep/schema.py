"""Find columns by role, and remember how they were read so that new rows are read alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import (
    as_labels,
    blank_missing,
    parse_counts,
    parse_measurements,
    parse_numbers,
    refuse_missing_codes,
)
from data_prep.projection import Projection
from data_prep.times import TimeAxis, parse_times

type Kind = Literal["coordinate", "time", "number", "count", "label", "tag"]

_PARSERS = {
    "coordinate": parse_numbers,
    "time": parse_times,
    "number": parse_measurements,
    "count": parse_counts,
    "label": as_labels,
    "tag": lambda column: as_labels(column).fillna(""),
}
SYNONYMS = {
    "lon": ("longitude", "long"),
    "lat": ("latitude",),
    "time": ("date", "datetime", "year"),
}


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


@dataclass(frozen=True)
class Schema:
    """Each tidy column's source and kind, and the coordinate systems."""

    columns: dict[str, str]
    kinds: dict[str, Kind]
    responses: list[str]
    covariates: list[str]
    projection: Projection | None
    time_axis: TimeAxis

    @classmethod
    def infer(
        cls,
        table: pd.DataFrame,
        roles: Sequence[Role],
        chosen: Mapping[str, str],
        covariates: Collection[str] = (),
    ) -> Self:
        """`chosen` points roles at columns of other names."""
        if table.empty:
            raise InputError("has no rows of data")
        columns: dict[str, str] = {}
        kinds: dict[str, Kind] = {}
        for role in _with_geography(table, roles, chosen):
            free = table.drop(columns=list(chosen.values()), errors="ignore")
            found = (
                find_column(table, chosen[role.name], ())
                if role.name in chosen
                else find_column(free, role.name, SYNONYMS.get(role.name, ()))
            )
            if found is not None:
                columns[role.name], kinds[role.name] = found, role.kind
            elif role.required or role.name in chosen:
                raise _no_column(table, chosen.get(role.name, role.name), role)
        projection, time_axis = None, TimeAxis()
        if "lon" in columns:
            projection = Projection.around(*_degrees(table, columns["lon"], columns["lat"]))
        if kinds.get("time") == "time":
            time_axis = TimeAxis.for_times(parse_times(table[columns["time"]]))
        taken = {*columns, *(("x", "y") if projection else ())}
        extra = [name for name in sorted(covariates) if name not in taken]
        for name in extra:
            if (found := find_column(table, name, ())) is None:
                raise _no_column(table, name, None)
            columns[name], kinds[name] = found, _covariate_kind(table[found])
        responses = [role.name for role in roles if role.response and role.name in columns]
        return cls(columns, kinds, responses, extra, projection, time_axis)

    def tidy(self, table: pd.DataFrame, *, with_responses: bool) -> pd.DataFrame:
        """Validated columns under their role names. The index stays that of `table`."""
        sources = {}
        for name, source in self.columns.items():
            if with_responses or name not in self.responses:
                sources[name] = find_column(table, source, (name, *SYNONYMS.get(name, ())))
                if sources[name] is None and self.kinds[name] == "tag":
                    table, sources[name] = table.assign(**{source: ""}), source
                if sources[name] is None:
                    raise InputError(f"needs a column '{source}', as the fitted data had")
        tidy = pd.DataFrame({k: _PARSERS[self.kinds[k]](table[v]) for k, v in sources.items()})
        if with_responses and self.responses:
            # An outage that took the covariates with it leaves a row with nothing to use.
            unobserved = tidy[self.responses].isna().all(axis=1)
            tidy = tidy[~(unobserved & tidy.isna().drop(columns=self.responses).any(axis=1))]
        for name in tidy.columns.difference(self.responses):
            column = table.loc[tidy.index, sources[name]]
            refuse_rows(tidy[name].isna(), column, "is missing; fill it in or remove the row")
        if self.kinds.get("time") == "time":
            tidy["time"] = self.time_axis.to_numbers(tidy["time"].rename(sources["time"]))
        if self.projection:
            degrees = _degrees(table.loc[tidy.index], str(sources["lon"]), str(sources["lat"]))
            tidy["x"], tidy["y"] = self.projection.forward(*degrees)
        elif "x" in tidy:
            for axis in {"x", "y"} & set(tidy):
                if self.kinds[axis] == "coordinate" and with_responses:
                    refuse_missing_codes(tidy[axis].rename(sources[axis]))
        return tidy

    def untidy(self, table: pd.DataFrame) -> pd.DataFrame:
        """Coordinates and times of a computed table in the user's own terms."""
        table = table.copy()
        if self.projection and "x" in table:
            lon, lat = self.projection.inverse(table["x"].to_numpy(), table["y"].to_numpy())
            table = table.assign(x=lon, y=lat).rename(columns={"x": "lon", "y": "lat"})
        if "time" in table:
            table["time"] = self.time_axis.from_numbers(table["time"].to_numpy())
        return table

    @property
    def length_unit(self) -> str:
        return "km" if self.projection else "length unit"

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        projection = Projection(**stored["projection"]) if stored["projection"] else None
        time_axis = TimeAxis(**stored["time_axis"])
        fields: dict[str, Any] = stored | {"projection": projection, "time_axis": time_axis}
        return cls(**fields)


def find_column(table: pd.DataFrame, name: str, synonyms: Sequence[str]) -> str | None:
    """The column of this exact name, else the one that differs only by case or padding."""
    for wanted in (name, *synonyms):
        matches = [c for c in table.columns if c == wanted] or [
            c for c in table.columns if c.strip().casefold() == wanted.strip().casefold()
        ]
        if len(matches) > 1:
            raise InputError(f"has {len(matches)} columns named '{wanted}'; rename all but one")
        if matches:
            return str(matches[0])
    return None


def _with_geography(
    table: pd.DataFrame, roles: Sequence[Role], chosen: Mapping[str, str]
) -> list[Role]:
    """Swap x and y for lon and lat where the user chose those, or the table has only those."""
    planar = {"x", "y"} & set(chosen)
    geographic = {"lon", "lat"} & set(chosen)
    if planar and geographic:
        raise InputError("choose columns for x and y, or for lon and lat, but not both")
    if not planar and not geographic and find_column(table, "x", ()) is None:
        geographic = {"lon"} if find_column(table, "lon", SYNONYMS["lon"]) else set()
    if not geographic or ("x", "coordinate") not in {(role.name, role.kind) for role in roles}:
        return list(roles)
    others = [role for role in roles if role.name not in ("x", "y")]
    return [Role("lon", "coordinate", "longitude"), Role("lat", "coordinate", "latitude"), *others]


def _degrees(table: pd.DataFrame, lon_name: str, lat_name: str) -> tuple[np.ndarray, np.ndarray]:
    lon, lat = parse_numbers(table[lon_name]), parse_numbers(table[lat_name])
    swap = f"--lon {lat_name} --lat {lon_name}"
    refuse_rows(lat.abs() > 90, lat, f"is not a latitude; if they are swapped, pass {swap}")
    refuse_rows((lon < -180) | (lon > 360), lon, "is not a longitude; use --x for planar units")
    present = lon.notna() & lat.notna()
    return lon[present].to_numpy(), lat[present].to_numpy()


def _covariate_kind(column: pd.Series) -> Kind:
    """Mostly numbers means numbers, so that one typing error is refused and not made a level."""
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(column):
        return "label"
    if pd.api.types.is_numeric_dtype(column):
        return "number"
    text = blank_missing(column).dropna()
    numeric = pd.to_numeric(text.str.replace(",", ""), errors="coerce").notna()
    return "number" if numeric.mean() > 0.9 and not text.str.match(r"0\d").any() else "label"


def _no_column(table: pd.DataFrame, name: str, role: Role | None) -> InputError:
    listed = ", ".join(f"'{column}'" for column in table.columns[:20])
    flag = f"; name one with --{role.name} COLUMN" if role and role.has_flag else ""
    purpose = f"({role.help}){flag}" if role else "for the formula"
    note = f" ({table.attrs['note']})" if "note" in table.attrs else ""
    return InputError(f"has no column '{name}' {purpose}. Its columns are {listed}{note}")
