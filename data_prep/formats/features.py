"""Vector data: a row for each feature, placed at its point or centroid."""

import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from data_prep import crs, notes
from data_prep.errors import InputError, choose_part
from data_prep.formats.delimited import decode
from data_prep.limits import check_bytes, check_cells
from data_prep.names import SYNONYMS, find_column
from data_prep.reading import Reading

_BY_GDAL = (".gpkg", ".shp", ".dbf", ".fgb", ".kml", ".kmz", ".gpx", ".gml", ".mif", ".gdb", ".zip")
VECTOR_SUFFIXES = (".geojson", ".json", *_BY_GDAL)


class Features(NamedTuple):
    properties: pd.DataFrame
    geometries: np.ndarray
    system: str | None

    def table(self) -> pd.DataFrame:
        """Coordinates among the properties win over the geometry's."""
        table = self.properties.copy()
        if shapely.is_missing(self.geometries).all():
            return table
        system = crs.well_known_text(self.system) if self.system else None
        system = system if system and crs.is_placed(system) else None
        x, y = np.array([_label_point(shape) for shape in self.geometries]).reshape(-1, 2).T
        if all(find_column(table, axis, SYNONYMS[axis]) for axis in ("lon", "lat")):
            return table
        if system and crs.is_degrees(system):
            table = table.assign(lon=x, lat=y)
        elif (own_x := find_column(table, "x")) and (own_y := find_column(table, "y")):
            if not self._within(table[own_x], table[own_y]):
                return notes.add_note(
                    table, f"'{own_x}' and '{own_y}' are not where the shapes lie"
                )
        else:
            table = table.rename(columns={"x": "x_property", "y": "y_property"}).assign(x=x, y=y)
        if system is None:
            return notes.add_note(table, "it names no coordinate system; --crs gives it one")
        table.attrs[notes.CRS] = system
        return table

    def _within(self, x: pd.Series, y: pd.Series) -> bool:
        west, south, east, north = shapely.total_bounds(self.geometries)
        margin = 0.05 * max(east - west, north - south)
        x, y = (pd.to_numeric(column, errors="coerce").dropna() for column in (x, y))
        inside = x.between(west - margin, east + margin) & y.between(south - margin, north + margin)
        return bool(inside.all())


def _label_point(geometry: shapely.Geometry | None) -> tuple[float, float]:
    """An area in several parts, as across the antimeridian, lies where its largest does."""
    if geometry is None or geometry.is_empty:
        return np.nan, np.nan
    if geometry.geom_type == "MultiPolygon":
        geometry = max(geometry.geoms, key=shapely.area)
    return geometry.centroid.x, geometry.centroid.y


def read_features(path: Path, reading: Reading) -> Features:
    if path.suffix.lower() not in _BY_GDAL:
        return _read_geojson(path, reading)
    import pyogrio

    source = _zipped(path) if path.suffix.lower() == ".zip" else str(path.resolve())
    layers = pyogrio.list_layers(source)
    # A GeoPackage also has tables of styles and the like.
    names = [name for name, shape in layers if shape or reading.sheet] or list(layers[:, 0])
    if len(names) > 1 and not reading.sheet:
        sizes = [pyogrio.read_info(source, name, force_feature_count=True) for name in names]
        names = [name for name, facts in zip(names, sizes, strict=True) if facts["features"]]
    layer = choose_part(names, reading.sheet, "layers")
    facts = pyogrio.read_info(source, layer, force_feature_count=True)
    check_cells(facts["features"], len(facts["fields"]) + 2)
    about, numbers, shapes, columns = pyogrio.raw.read(
        source, layer, reading.encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), range(len(numbers)))
    if facts["fid_column"] and facts["fid_column"] not in table:
        table.insert(0, facts["fid_column"], numbers)
    geometries = shapely.from_wkb([None] * len(table) if shapes is None else shapes)
    return Features(table, geometries, about["crs"])


def _zipped(path: Path) -> str:
    """GDAL's name for the folder in an archive that holds its shapefiles."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    shapefile = next(name for name in names if name.lower().endswith(".shp"))
    return f"/vsizip/{path.resolve()}/{shapefile.rpartition('/')[0]}"


def _read_geojson(path: Path, reading: Reading) -> Features:
    """Not by GDAL, which refuses the many files that leave out a "type" or are not UTF-8."""
    check_bytes(path.stat().st_size, growth=12)
    content = json.loads(decode(path.read_bytes(), reading.encoding))
    if not isinstance(content, dict) or not {"features", "type"} & set(content):
        raise InputError("is JSON, but is not GeoJSON; export it as that, or as CSV")
    features = content.get(
        "features", [content if "geometry" in content else {"geometry": content}]
    )
    shapes = [
        shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features
    ]
    table = pd.DataFrame([feature.get("properties") or {} for feature in features])
    if "id" not in table and features and all("id" in feature for feature in features):
        table["id"] = [feature["id"] for feature in features]
    system = (content.get("crs") or {}).get("properties", {}).get("name")
    geometries = np.array(shapes, dtype=object)
    # The standard says degrees, though people do save metres in it.
    if not system and not np.abs(shapely.total_bounds(geometries)[1::2]).max() > 90:
        system = crs.WGS84
    return Features(table, geometries, system)
