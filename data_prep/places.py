"""Which two columns say where a row lies, and in what system."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_prep import crs
from data_prep.errors import InputError, refuse_rows
from data_prep.names import SYNONYMS, find_column, is_row_number, words
from data_prep.notes import CRS, UNITS
from data_prep.numbers import parse_numbers

type Pair = tuple[str, str]

_AXES = {"lon": r"x?(lon|long|lng)|longitude?", "lat": r"x?lat|latitude?"}
DEGREE_UNITS = {"lon": r"(?i)degrees?[_ ]?e(ast)?", "lat": r"(?i)degrees?[_ ]?n(orth)?"}
_MOST_STRETCH = 1.1


class Place(NamedTuple):
    """The columns to use, by role, where they are not simply x and y."""

    columns: dict[str, str]
    in_degrees: bool
    note: str = ""
    caution: str = ""
    converts: bool = False  # the columns are planar, and are to be turned into degrees


def degree_axis(name: object) -> str | None:
    """'lon' for SITE_LONGITUDE, decimalLongitude or dec_long_va."""
    for axis, pattern in _AXES.items():
        if any(re.fullmatch(pattern, word) for word in words(name)):
            return axis
    return None


def find_degrees(table: pd.DataFrame) -> Pair | None:
    """By their usual names, else by their units, else the one pair that is named alike."""
    lon, lat = (find_column(table, axis, SYNONYMS[axis]) for axis in ("lon", "lat"))
    if lon and lat:
        return lon, lat
    units = {name: unit for name, unit in table.attrs.get(UNITS, {}).items() if name in table}
    east, north = ([k for k in units if re.fullmatch(p, units[k])] for p in DEGREE_UNITS.values())
    if len(east) == len(north) == 1:
        return east[0], north[0]

    def rest(name: str) -> list[str]:
        return [word for word in words(name) if degree_axis(word) is None]

    numeric = table.select_dtypes("number")
    east, north = ([name for name in numeric if degree_axis(name) == axis] for axis in _AXES)
    pairs = [
        (lon, lat)
        for lon in east
        for lat in north
        # Packed degrees, minutes and seconds are named like degrees, and are far larger.
        if rest(lon) == rest(lat) and not (table[lat].abs().median() > 90)
    ]
    return pairs[0] if len(pairs) == 1 else None


def find_plane(table: pd.DataFrame) -> Pair | None:
    for east, north in (("x", "y"), ("easting", "northing")):
        if (x := find_column(table, east)) and (y := find_column(table, north)):
            return x, y
    return None


def choose_place(table: pd.DataFrame, chosen: Mapping[str, str], *, needs_y: bool) -> Place:
    """x and y come before lon and lat, unless they are no distances."""
    planar, geographic = {"x", "y"} & set(chosen), {"lon", "lat"} & set(chosen)
    if planar and geographic:
        raise InputError("choose columns for x and y, or for lon and lat, but not both")
    if geographic:
        return Place({}, True)
    free = table.drop(columns=list(chosen.values()), errors="ignore")
    x, y = (find_column(table if k in chosen else free, chosen.get(k, k)) for k in "xy")
    degrees = None if planar else find_degrees(free)
    if not (x or y or planar or degrees):
        if find_column(free, "lon", SYNONYMS["lon"]):
            return Place({}, True)
        if needs_y:
            x, y = find_plane(free) or (None, None)
    if degrees and (reason := _why_no_plane(table, x, y, needs_y)) is not None:
        flags = " ".join(f"--{axis} {name}" for axis, name in (("x", x), ("y", y)) if name)
        note = reason and f"'{degrees[0]}' and '{degrees[1]}' are the place, as {reason} ({flags})"
        return Place(dict(zip(("lon", "lat"), degrees, strict=True)), True, note)
    if x and y:
        return _on_a_plane(table, x, y, bool(planar))
    return Place({}, False, caution=_caution_of_degrees(table, x, y) if x else "")


def _why_no_plane(table: pd.DataFrame, x: str | None, y: str | None, needs_y: bool) -> str | None:
    """None if x and y are to be preferred to the table's longitude and latitude."""
    if x is None:
        return ""
    if y is None:  # a distance along a river is a place, for a model that works on a line
        counts_rows = is_row_number(table[x].rename("row"))
        if needs_y:
            return ""
        return f"'{x}' only counts rows; to take it instead, name it" if counts_rows else None
    lon, lat = find_degrees(table) or (x, y)
    east, north = (pd.to_numeric(table[name], errors="coerce") for name in (x, y))
    degrees = table[[lon, lat]].apply(pd.to_numeric, errors="coerce")
    if np.allclose(np.column_stack([east, north]), degrees, atol=0.01, equal_nan=True):
        return ""
    if (_is_index(east) and _is_index(north)) or (is_row_number(table[x]) and _is_index(east)):
        return f"'{x}' and '{y}' only count cells; to take those instead, name them"
    return None


def _is_index(column: pd.Series) -> bool:
    """Whole numbers that mostly step by one."""
    distinct = np.unique(column.dropna())
    return bool(np.all(distinct % 1 == 0) and np.sum(np.diff(distinct) == 1) >= len(distinct) // 2)


def _on_a_plane(table: pd.DataFrame, x: str, y: str, insisted: bool) -> Place:
    system, plane, degrees = table.attrs.get(CRS), {"x": x, "y": y}, {"lon": x, "lat": y}
    if system is None or (crs.is_degrees(system) and (insisted or find_degrees(table))):
        if system and _within_degrees(table, x, y) and not find_degrees(table):
            return Place(degrees, True)
        return Place(plane, False, caution=_caution_of_degrees(table, x, y))
    if crs.is_degrees(system):
        return Place(degrees, True)
    points = pd.DataFrame({k: parse_numbers(table[name]) for k, name in plane.items()}).dropna()
    factor = crs.stretch(points["x"].to_numpy(), points["y"].to_numpy(), system)
    if factor <= _MOST_STRETCH:
        return Place(plane, False)
    name = crs.name_of(system)
    fault = f"{name} puts distances off by a factor of {factor:.2f} here"
    fault = fault if np.isfinite(factor) else f"{name} is in angles"
    if insisted and find_plane(table) == (x, y):
        return Place(plane, False, caution=f"{fault}. Leave out --x and --y to have that undone.")
    note = f"'{x}' and '{y}' became longitude and latitude, as {fault}"
    note += "" if insisted else f" (--x {x} --y {y} keeps them)"
    return Place(degrees, True, note, converts=True)


def _within_degrees(table: pd.DataFrame, x: str, y: str) -> bool:
    east, north = (pd.to_numeric(table[name], errors="coerce").dropna() for name in (x, y))
    return bool(len(north) and east.between(-180, 360).all() and north.between(-90, 90).all())


def _caution_of_degrees(table: pd.DataFrame, x: str, y: str | None) -> str:
    """A plane of one's own begins near zero. A region in degrees lies far from it, for its size."""
    if y is None or not _within_degrees(table, x, y):
        return ""
    north = pd.to_numeric(table[y], errors="coerce").dropna()
    far_off = north.abs().min() > max(np.ptp(north), 10)
    if not (degree_axis(x) or degree_axis(y) or far_off or find_degrees(table) == (x, y)):
        return ""
    lon, lat = (y, x) if degree_axis(x) == "lat" else (x, y)
    return (
        f"'{x}' and '{y}' look like degrees, but are taken as distances on a plane, which "
        f"distorts them. If they are degrees, pass --lon {lon} --lat {lat}."
    )


def checked_degrees(lon: pd.Series, lat: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows that have both."""
    swap = f"--lon {lat.name} --lat {lon.name}"
    refuse_rows(lat.abs() > 90, lat, f"is not a latitude; if they are swapped, pass {swap}")
    refuse_rows((lon < -180) | (lon > 360), lon, "is not a longitude; use --x for planar units")
    present = lon.notna() & lat.notna()
    return lon[present].to_numpy(), lat[present].to_numpy()


def converted(
    table: pd.DataFrame, pair: Pair, source: str | None, target: str | None
) -> tuple[pd.Series, pd.Series]:
    """Two columns as numbers in the `target` system, where both systems are known."""
    east, north = (parse_numbers(table[name]) for name in pair)
    if source is None or target is None or source == target:
        return east, north
    x, y = crs.transformed(east.to_numpy(), north.to_numpy(), source, target)
    fault = f"is no place in {crs.name_of(source)}; name the right system with --crs"
    refuse_rows(np.isinf(x) | np.isinf(y), east, fault)
    return pd.Series(x, table.index, name=east.name), pd.Series(y, table.index, name=north.name)
