"""How a table's columns were read, so that new rows are read alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from data_prep import crs, notes, places
from data_prep.errors import InputError, refuse_rows
from data_prep.gaps import refuse_missing_codes
from data_prep.names import SYNONYMS, find_column, listed
from data_prep.numbers import (
    as_labels,
    holds_numbers,
    parse_counts,
    parse_labels,
    parse_measurements,
    parse_numbers,
)
from data_prep.projection import Projection
from data_prep.roles import Kind, Search, no_column
from data_prep.roles import Role as Role
from data_prep.selection import Condition
from data_prep.time_columns import Parts, find_parts, joined_time
from data_prep.times import TimeAxis, parse_times

GIVEN_AXES = ("given_x", "given_y")  # of rows to predict that came in another system
_CALENDAR = ("year", "month", "day_of_year", "hour")  # as pandas names them


@dataclass(frozen=True)
class Schema:
    """Each tidy column's source and kind, and the coordinate systems."""

    columns: dict[str, str]
    kinds: dict[str, Kind]
    responses: list[str]
    covariates: list[str]
    projection: Projection | None
    time_axis: TimeAxis
    crs: str | None = None  # of the columns that gave the place, as well-known text
    time_parts: Parts = field(default_factory=dict)  # where several columns gave the time
    not_missing: list[float] = field(default_factory=list)
    single_spaces: bool = True  # labels that differ only in spacing are one
    outline: str | None = None  # the boundary in x and y, as well-known text, for maps
    notes: list[str] = field(default_factory=list)  # choices made in reading
    cautions: list[str] = field(default_factory=list)  # choices that may be wrong
    repeats_differ_in: list[str] = field(default_factory=list)  # unused columns
    calendar: list[str] = field(default_factory=list)  # covariates that come from the dates

    @classmethod
    def infer(
        cls,
        table: pd.DataFrame,
        roles: Sequence[Role],
        chosen: Mapping[str, str],
        covariates: Collection[str] = (),
        factors: Collection[str] = (),
    ) -> Self:
        """`chosen` points roles at columns of other names. `factors` may hold any text."""
        if table.empty:
            raise InputError("has no rows of data")
        found = Search(table, chosen)
        for role in found.with_geography(roles):
            if role.name != "time" or role.kind != "time":
                found.add(role)
        time_axis = TimeAxis()
        for role in (role for role in roles if (role.name, role.kind) == ("time", "time")):
            time_axis = found.add_time(role)
        order = ["lon", "lat", *(role.name for role in roles)]
        columns = {name: found.columns[name] for name in order if name in found.columns}
        kinds = {name: found.kinds[name] for name in columns}
        projection, system = None, found.system()
        if "lon" in columns:
            pair = columns["lon"], columns["lat"]
            degrees = places.converted(table, pair, system, crs.degrees_of(system))
            projection = Projection.around(*places.checked_degrees(*degrees))
        taken = {*columns, *(("x", "y") if projection else ())}
        extra = [name for name in sorted(covariates) if name not in taken]
        offered = _CALENDAR if time_axis.origin else ()
        calendar = [name for name in extra if name in offered and not find_column(table, name)]
        extra = [name for name in extra if name not in calendar]
        for name in extra:
            if (source := find_column(table, name)) is None:
                raise no_column(table, name, None)
            as_text = name in factors and table[source].dtype.kind == "O"
            columns[name] = source
            kinds[name] = "number" if holds_numbers(table[source]) and not as_text else "label"
        responses = [role.name for role in roles if role.response and role.name in columns]
        return cls(
            *(columns, kinds, responses, extra, projection, time_axis, system, found.time_parts),
            not_missing=list(table.attrs.get(notes.NOT_MISSING, [])),
            notes=[note for note in (table.attrs.get(notes.RESHAPED), *found.notes) if note],
            cautions=[text for text in (table.attrs.get(notes.CAUTION), *found.cautions) if text],
            calendar=calendar,
        )

    def tidy(self, table: pd.DataFrame, *, with_responses: bool) -> pd.DataFrame:
        """Validated columns under their role names. The index stays that of `table`."""
        sources, given = self._coordinates(table)
        for name in self.columns:
            if name not in sources and (with_responses or name not in self.responses):
                sources[name] = self._source(table, name)
        names = [name for name in self.columns if name in sources]
        tidy = pd.DataFrame({name: self._parsed(name, sources[name]) for name in names})
        if with_responses and self.responses:
            # An outage that took the covariates with it leaves a row with nothing to use.
            unobserved = tidy[self.responses].isna().all(axis=1)
            tidy = tidy[~(unobserved & tidy.isna().drop(columns=self.responses).any(axis=1))]
        for name in tidy.columns.difference(self.responses):
            column = sources[name][tidy.index]
            mend = "fill it in or remove the row"
            if column.name in table and with_responses:
                mend += f", as {Condition(str(column.name), '!=', '')} does"
            refuse_rows(tidy[name].isna(), column, f"is missing; {mend}")
        if self.kinds.get("time") == "time":
            tidy["time"] = self.time_axis.to_numbers(tidy["time"].rename(sources["time"].name))
            tidy = self.with_calendar(tidy)
        if self.projection:
            lon, lat = (tidy[axis].rename(sources[axis].name) for axis in ("lon", "lat"))
            tidy["x"], tidy["y"] = self.projection.forward(*places.checked_degrees(lon, lat))
        elif with_responses:
            for axis in (axis for axis in "xy" if self.kinds.get(axis) == "coordinate"):
                coordinates = self._vouched(tidy[axis].rename(sources[axis].name), table.attrs)
                refuse_missing_codes(coordinates, is_place=True)
        tidy.attrs = {}
        if given and not with_responses:  # a lattice is one only in its own system
            for axis, name in zip(GIVEN_AXES, given[0], strict=True):
                tidy[axis] = parse_numbers(table[name])
            tidy.attrs[notes.CRS] = given[1]
        return tidy

    def with_calendar(self, tidy: pd.DataFrame) -> pd.DataFrame:
        if not self.calendar:
            return tidy
        dates = self.time_axis.dates(tidy["time"])
        parts = {name: np.array(getattr(dates, name), float) for name in self.calendar}
        return tidy.assign(**parts)

    def points(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's tidy x and y, whatever else the table lacks."""
        if not (axes := self._coordinates(table)[0]):
            raise InputError("has no coordinates that can be set beside the fitted data's")
        east, north = (axis.to_numpy() for axis in axes.values())
        return np.column_stack(
            self.projection.forward(east, north) if self.projection else (east, north)
        )

    def _coordinates(
        self, table: pd.DataFrame
    ) -> tuple[dict[str, pd.Series], tuple[places.Pair, str] | None]:
        """The place in the fitted system; and its columns and system, if it came in another."""
        axes = ("lon", "lat") if self.projection else ("x", "y")
        if any(self.kinds.get(axis) != "coordinate" for axis in axes):
            return {}, None
        own = table.attrs.get(notes.CRS)
        own_degrees = own is not None and crs.is_degrees(own)
        fitted_degrees = bool(self.projection) and (self.crs is None or crs.is_degrees(self.crs))
        alike = own if own and own_degrees == fitted_degrees else None
        target = crs.degrees_of(self.crs) if self.projection else self.crs
        east, north = (find_column(table, self.columns[axis]) for axis in axes)
        as_fitted = (east, north) if east and north else None
        # Each way to place the rows: two columns, and their system.
        ways = [(as_fitted, alike or self.crs)]
        if fitted_degrees or self.crs:
            degrees = own if own_degrees else crs.degrees_of(self.crs)
            ways.insert(
                0 if own_degrees and not alike else 1, (places.find_degrees(table), degrees)
            )
        if own or not fitted_degrees:
            ways.append((places.find_plane(table), own or self.crs))
        for pair, system in ways:
            if pair:
                values = places.converted(table, pair, system, target)
                moved = system and target and not crs.same(system, target)
                return dict(zip(axes, values, strict=True)), (pair, str(system)) if moved else None
        return {}, None

    def _source(self, table: pd.DataFrame, name: str) -> pd.Series:
        source = self.columns[name]
        if self.kinds[name] == "time":
            parts = {k: find_column(table, column) for k, column in self.time_parts.items()}
            if parts and all(parts.values()):
                return joined_time(table, {k: str(column) for k, column in parts.items()})
            if parts or find_column(table, source, (name, *SYNONYMS["time"])) is None:
                sites = pd.Series(range(len(table)), table.index)
                if other := find_parts(table, sites, yearly=False, required=True):
                    return table[other["time"]] if "time" in other else joined_time(table, other)
        if found := find_column(table, source, (name, *SYNONYMS.get(name, ()))):
            return table[found]
        if self.kinds[name] == "tag":
            return pd.Series("", table.index, name=source)
        raise InputError(f"needs a column '{source}', as the fitted data had")

    def _parsed(self, name: str, column: pd.Series) -> pd.Series:
        kind = self.kinds[name]
        if kind == "time":
            return parse_times(column, seasons=self.time_axis.origin is None)
        if kind in ("label", "tag"):
            labels = parse_labels(column) if self.single_spaces else as_labels(column)
            return labels.fillna("") if kind == "tag" else labels
        parse = {"coordinate": parse_numbers, "number": parse_measurements, "count": parse_counts}
        try:
            return parse[kind](self._vouched(column, column.attrs))
        except InputError as error:
            if name not in self.covariates or column.dtype.kind != "O":
                raise
            raise InputError(f"{error}. If its values are classes, write factor({name})") from None

    def _vouched(self, column: pd.Series, attrs: Mapping[object, list[float]]) -> pd.Series:
        column = column.copy(deep=False)
        column.attrs = {notes.NOT_MISSING: [*self.not_missing, *attrs.get(notes.NOT_MISSING, [])]}
        return column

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
        """Of the tidy x and y."""
        if self.crs and not self.projection:
            name = crs.horizontal(self.crs).axis_info[0].unit_name
            return {"metre": "m", "kilometre": "km"}.get(name, name)
        return "km" if self.projection else "length unit"

    @property
    def plane(self) -> str | None:
        """The system of the tidy x and y, where it is known."""
        return self.projection.system(crs.degrees_of(self.crs)) if self.projection else self.crs

    @property
    def repeats_advice(self) -> str:
        """What would leave one of each set of rows that the model sees as alike."""
        if not self.repeats_differ_in:
            return "--drop-repeats keeps one of each"
        columns = listed(self.repeats_differ_in, 3)
        return f"they differ in {columns}, which the model does not read and --where can select by"

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        projection = Projection(**stored["projection"]) if stored["projection"] else None
        time_axis = TimeAxis(**stored["time_axis"])
        fields: dict[str, Any] = stored | {"projection": projection, "time_axis": time_axis}
        fields.setdefault("single_spaces", False)  # as a fit saved without it was read
        return cls(**fields)
