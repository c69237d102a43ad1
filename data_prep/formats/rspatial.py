"""R's sf, sp and spacetime objects as features."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from data_prep.formats.features import Features


class Shapes(NamedTuple):
    """An sf object's geometry column."""

    geometries: np.ndarray
    system: str | None


def _xy(matrix: object) -> np.ndarray:
    return np.atleast_2d(np.ma.filled(np.ma.asarray(matrix, dtype=float), np.nan))[:, :2]


def _polygon(rings: list[np.ndarray]) -> shapely.Polygon:
    return shapely.Polygon(*map(_xy, rings[:1]), holes=[_xy(ring) for ring in rings[1:]])


def _text(value: object) -> str | None:
    """R keeps one string in a vector, and NA there when it has none."""
    cells = np.ravel(value) if isinstance(value, np.ndarray) else np.empty(0)
    return str(cells[0]) if len(cells) and isinstance(cells[0], str) and cells[0] else None


def _geometry_column(shapes: list[object], attrs: Mapping[str, Mapping[str, object]]) -> Shapes:
    known = [shape if isinstance(shape, shapely.Geometry) else None for shape in shapes]
    system = attrs.get("crs") or {}
    texts = (_text(system.get(key)) for key in ("wkt", "proj4string", "input"))
    return Shapes(np.array(known, dtype=object), next(filter(None, texts), None))


# For rdata, by R class.
SF_CLASSES: dict[str, Callable[..., object]] = {
    "POINT": lambda point, _: shapely.Point(_xy(point)[0]),
    "MULTIPOINT": lambda points, _: shapely.MultiPoint(_xy(points)),
    "LINESTRING": lambda points, _: shapely.LineString(_xy(points)),
    "MULTILINESTRING": lambda lines, _: shapely.MultiLineString([_xy(line) for line in lines]),
    "POLYGON": lambda rings, _: _polygon(rings),
    "MULTIPOLYGON": lambda parts, _: shapely.MultiPolygon([_polygon(rings) for rings in parts]),
    "GEOMETRYCOLLECTION": lambda parts, _: shapely.GeometryCollection(list(parts)),
    "sfc": _geometry_column,
}


def sp_features(thing: SimpleNamespace) -> Features | None:
    """Of a Spatial* object, or a full space-time one (STFDF). None for any other S4 object."""
    data = getattr(thing, "data", None)
    table = data.reset_index(drop=True) if isinstance(data, pd.DataFrame) else None
    if hasattr(thing, "sp") and hasattr(thing, "time") and table is not None:
        places = sp_features(thing.sp)
        if places is None or len(table) != len(places.geometries) * len(thing.time):
            return None
        place = np.tile(np.arange(len(places.geometries)), len(thing.time))  # space runs fastest
        own = places.properties.drop(columns=table.columns, errors="ignore").iloc[place]
        table = table.join(own.reset_index(drop=True))
        table["time"] = np.repeat(thing.time, len(places.geometries))
        return Features(table, places.geometries[place], places.system)
    if not hasattr(thing, "proj4string") or (shapes := _sp_shapes(thing)) is None:
        return None
    table = pd.DataFrame(index=range(len(shapes))) if table is None else table
    system = _text(getattr(thing.proj4string, "comment", None)) or _text(thing.proj4string.projargs)
    return Features(table.rename(columns=str), shapes, system)


def _sp_shapes(thing: SimpleNamespace) -> np.ndarray | None:
    if hasattr(thing, "polygons"):
        return np.array([_sp_area(area.Polygons) for area in thing.polygons], dtype=object)
    if hasattr(thing, "lines"):
        lines = [[_xy(line.coords) for line in own.Lines] for own in thing.lines]
        return np.array([shapely.MultiLineString(own) for own in lines], dtype=object)
    if hasattr(thing, "coords"):
        return shapely.points(_xy(thing.coords))
    if hasattr(thing, "grid"):  # its cells run from the north-west corner, row by row
        first, size, count = (
            np.asarray(getattr(thing.grid, name))
            for name in ("cellcentre.offset", "cellsize", "cells.dim")
        )
        x, y = (first[k] + size[k] * np.arange(count[k]) for k in range(2))
        return shapely.points(*(axis.ravel() for axis in np.meshgrid(x, y[::-1])))
    return None


def _sp_area(rings: list[SimpleNamespace]) -> shapely.Geometry:
    def union(holes: bool) -> shapely.Geometry:
        own = [_xy(ring.coords) for ring in rings if bool(ring.hole[0]) == holes]
        parts = [shapely.Polygon(ring) for ring in own if len(ring) > 3]
        return shapely.union_all(shapely.make_valid(parts, method="structure"))

    return shapely.difference(union(False), union(True))
