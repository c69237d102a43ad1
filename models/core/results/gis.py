"""Maps as GeoTIFF and tables of places as GeoPackage."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from data_prep import crs
from data_prep.errors import InputError
from data_prep.formats.features import Features
from data_prep.numbers import parse_labels
from data_prep.schema import Schema
from models.core.results.grids import GRID_MAPPING
from models.core.runtime.files import write_bytes

UNPLACED = "x and y have no coordinate system, so a GIS cannot place them; fit with --crs."


class Layer(NamedTuple):
    table: pd.DataFrame
    geometries: np.ndarray
    system: str | None


def map_axes(maps: xr.Dataset) -> tuple[str, str]:
    return ("lat", "lon") if "lon" in maps.dims else ("y", "x")


def is_evenly_spaced(maps: xr.Dataset) -> bool:
    gaps = [np.diff(maps[axis].to_numpy()) for axis in map_axes(maps)]
    return all(np.ptp(own) <= 0.01 * own.mean() for own in gaps)


def write_geotiff(path: Path, maps: xr.Dataset) -> None:
    """A band for each variable and time, named after them."""
    import rasterio

    if not is_evenly_spaced(maps):
        raise InputError(f"{path}: a GeoTIFF needs evenly spaced cells; write NetCDF instead")
    down, across = map_axes(maps)
    bands = {}
    for name, variable in maps.data_vars.items():
        if down in variable.dims:
            times = maps.indexes["time"] if "time" in variable.dims else [""]
            labels = (str(time).removesuffix(" 00:00:00").removesuffix(".0") for time in times)
            frames = variable.to_numpy().reshape(len(times), *variable.shape[-2:])
            for label, frame in zip(labels, frames, strict=True):
                bands[f"{name} {label}".strip()] = frame[::-1]  # north comes first
    x, y = (maps[axis].to_numpy().astype(float) for axis in (across, down))
    width, height = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    profile = {
        "transform": rasterio.Affine(width, 0, x[0] - width / 2, 0, -height, y[-1] + height / 2),
        "crs": maps[GRID_MAPPING].attrs["crs_wkt"] if GRID_MAPPING in maps else None,
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", len(x), len(y), len(bands), **profile) as raster:
            raster.write(np.array(list(bands.values()), dtype=np.float32))
            raster.descriptions = tuple(bands)
        write_bytes(path, memory.read())


@dataclass(frozen=True, eq=False)
class Gis:
    """The wish for files that a GIS opens, and the polygons that rows may stand for."""

    areas: Features | None = None
    insisted: bool = False  # the user named the areas, and so expects to see them

    def layer(self, schema: Schema, table: pd.DataFrame, points: np.ndarray) -> Layer:
        """Rows as their areas, or else as their tidy `points` in the user's own system."""
        areas = self.areas
        match = None if areas is None else _matching_areas(schema, table, points, areas)
        if areas is not None and match is not None:
            return Layer(table, areas.geometries[match], areas.system or schema.crs)
        if self.insisted:
            message = "Some rows match none of --areas, by place or by id, so all are points."
            warnings.warn(message, stacklevel=2)
        system, (x, y) = schema.crs or (crs.WGS84 if schema.projection else None), points.T
        if system and schema.plane:
            x, y = crs.transformed(x, y, schema.plane, system)
        else:
            warnings.warn(UNPLACED, stacklevel=2)
        return Layer(table, shapely.points(x, y), system)


def _matching_areas(
    schema: Schema, table: pd.DataFrame, points: np.ndarray, areas: Features
) -> np.ndarray | None:
    """Each row's area, by the place that the reader gave it, or else by its id."""
    from scipy.spatial import KDTree

    if not (shapely.get_dimensions(areas.geometries) == 2).any():
        return None
    try:
        centres = schema.points(areas.table())
    except InputError:
        centres = np.full((len(areas.geometries), 2), np.nan)
    if len(placed := np.flatnonzero(np.isfinite(centres).all(axis=1))):
        distance, nearest = KDTree(centres[placed]).query(points)
        if distance.max() <= 1e-6 * np.ptp(centres[placed], axis=0).max():
            return placed[nearest]
    key = next((name for name in ("id", schema.columns.get("id")) if name in table), None)
    # The column that the fit's own ids came from is tried first.
    for name in sorted(areas.properties, key=lambda name: name != schema.columns.get("id")):
        labels = pd.Index(parse_labels(areas.properties[name]))
        if (
            key
            and labels.is_unique
            and (match := labels.get_indexer(parse_labels(table[key]))).min() >= 0
        ):
            return match
    return None


def write_geopackage(path: Path, layer: Layer) -> None:
    import pyogrio

    names: list[str] = []
    for name in map(str, layer.table.columns):  # SQLite takes X and x for one name
        while name.casefold() in ("feature_number", "geom", *map(str.casefold, names)):
            name += "_"
        names.append(name)
    columns = [_plain(column) for _, column in layer.table.items()]
    kinds = set(shapely.get_type_id(layer.geometries))
    kind = "Point" if kinds == {0} else "MultiPolygon" if kinds <= {3, 6} else "Unknown"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            buffer := io.BytesIO(),
            shapely.to_wkb(shapely.force_2d(layer.geometries)),
            columns,
            names,
            layer=path.stem,
            driver="GPKG",
            geometry_type=kind,
            crs=layer.system and crs.well_known_text(layer.system),
            promote_to_multi=kind == "MultiPolygon",
            layer_options={"FID": "feature_number"},
        )
    write_bytes(path, buffer.getvalue())


def _plain(column: pd.Series) -> np.ndarray:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy("datetime64[ms]")
    if column.dtype.kind in "iufb":
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
    return column.astype("str").to_numpy(object, na_value=None)
