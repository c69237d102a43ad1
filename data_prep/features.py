"""GeoJSON and GeoPackage: a row for each feature, placed at its point or centroid."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from data_prep.delimited import decode
from data_prep.errors import InputError, choose_part
from data_prep.limits import check_bytes, check_cells
from data_prep.reading import Reading

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


class Features(NamedTuple):
    properties: pd.DataFrame
    geometries: np.ndarray
    in_degrees: bool


def read_features(path: Path, reading: Reading) -> pd.DataFrame:
    """Coordinates among the properties win over the geometry's."""
    read = read_geopackage if path.suffix.lower() == ".gpkg" else _read_geojson
    table, geometries, in_degrees = read(path, reading)
    names = {str(name).strip().casefold() for name in table}
    if names & {"x", "lon", "longitude"}:
        return table
    places = np.array([_label_point(geometry) for geometry in geometries]).reshape(-1, 2)
    return table.assign(**dict(zip(("lon", "lat") if in_degrees else "xy", places.T, strict=True)))


def _label_point(geometry: Any) -> tuple[float, float]:
    """An area in several parts, as across the antimeridian, lies where its largest does."""
    if geometry is None or geometry.is_empty:
        return np.nan, np.nan
    if geometry.geom_type == "MultiPolygon":
        geometry = max(geometry.geoms, key=shapely.area)
    return geometry.centroid.x, geometry.centroid.y


def _read_geojson(path: Path, reading: Reading) -> Features:
    check_bytes(path.stat().st_size, growth=12)
    content = json.loads(decode(path.read_bytes(), reading.encoding))
    if not isinstance(content, dict) or not isinstance(content.get("features"), list):
        raise InputError(
            "is JSON, but not a GeoJSON FeatureCollection; export it as one, or as CSV"
        )
    features = content["features"]
    shapes = [
        shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features
    ]
    table = pd.DataFrame([feature.get("properties") or {} for feature in features])
    if "id" not in table and features and all("id" in feature for feature in features):
        table["id"] = [feature["id"] for feature in features]
    system = (content.get("crs") or {}).get("properties", {}).get("name")
    return Features(table, np.array(shapes, dtype=object), not system or _is_geographic(system))


def read_geopackage(path: Path, reading: Reading) -> Features:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        query = """select table_name, column_name, definition from gpkg_geometry_columns
            join gpkg_spatial_ref_sys using (srs_id)"""
        layers = {name: rest for name, *rest in database.execute(query)}
        layer = choose_part(list(layers), reading.sheet, "layers")
        quoted = '"' + layer.replace('"', '""') + '"'
        (rows,) = database.execute(f"select count(*) from {quoted}").fetchone()
        check_cells(rows, len(database.execute(f"pragma table_info({quoted})").fetchall()))
        table = pd.read_sql_query(f"select * from {quoted}", database)
    column, system = layers[layer]
    # Each blob is a header of eight bytes, an envelope, and well-known binary.
    blobs = [
        blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if isinstance(blob, bytes) else None
        for blob in table.pop(column)
    ]
    return Features(
        table, shapely.from_wkb(blobs), system != "undefined" and _is_geographic(system)
    )


def _is_geographic(system: str) -> bool:
    from pyproj import CRS

    return CRS.from_user_input(system).is_geographic
