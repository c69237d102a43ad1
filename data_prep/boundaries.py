"""Polygons from GeoJSON or a GeoPackage."""

import json
import sqlite3
from pathlib import Path

import numpy as np
import shapely

from data_prep.errors import InputError
from data_prep.features import read_geopackage
from data_prep.projection import Projection
from data_prep.reading import Reading


def read_boundary(path: str | Path, projection: Projection | None = None) -> shapely.Geometry:
    """The union of a file's polygons, whose holes are islands, in the data's coordinates."""
    try:
        if Path(path).suffix.lower() == ".gpkg":
            geometry = read_geopackage(Path(path), Reading()).geometries
        else:
            geometry = shapely.from_geojson(json.dumps(json.loads(Path(path).read_bytes())))
    except (sqlite3.Error, InputError) as error:
        raise InputError(f"boundary {path}: is not a GeoPackage of one layer ({error})") from None
    except OSError as error:
        raise InputError(f"boundary {path}: {error.strerror}") from None
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(f"boundary {path}: is not GeoJSON ({error})") from None
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry)))
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    if not polygons:
        raise InputError(f"boundary {path}: holds no polygon")
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(f"boundary {path}: {shapely.is_valid_reason(polygon)}; repair it")
    region = shapely.union_all(polygons)
    if projection is None:
        return region
    if np.abs(region.bounds[1::2]).max() > 90:
        raise InputError(f"boundary {path}: must be in longitude and latitude, as the data are")
    # GeoJSON's edges are straight in degrees, so they curve once projected.
    region = shapely.segmentize(region, 0.25)
    return shapely.transform(region, projection.forward, interleaved=False)
