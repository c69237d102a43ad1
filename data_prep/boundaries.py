"""A region from a file of polygons."""

import dataclasses
from pathlib import Path

import numpy as np
import shapely

from data_prep import crs
from data_prep.errors import InputError
from data_prep.projection import Projection
from data_prep.schema import Schema
from data_prep.tables import read_shapes


def read_boundary(
    path: str | Path, projection: Projection | None = None, system: str | None = None
) -> shapely.Geometry:
    """The union of a file's polygons, whose holes are islands, in the data's coordinates.

    `system` is that of the data's file, where it is known.
    """
    try:
        features = read_shapes(path)
    except InputError as error:
        raise InputError(f"boundary {error}") from None
    shapes = features.geometries if features else np.empty(0, dtype=object)
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shapes)))
    polygons = [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
    if features is None or not polygons:
        raise InputError(f"boundary {path}: holds no polygon")
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(f"boundary {path}: {shapely.is_valid_reason(polygon)}; repair it")
    region = shapely.union_all(polygons)
    target = crs.degrees_of(system) if projection else system
    own = features.system if features.system and crs.is_placed(features.system) else system
    if own and target and not crs.same(own, target):
        # Edges that are straight in one system curve in another.
        region = shapely.segmentize(
            region, np.ptp(shapely.get_coordinates(region), axis=0).max() / 50
        )
        region = shapely.transform(
            region, lambda x, y: crs.transformed(x, y, own, target), interleaved=False
        )
    if projection is None:
        return region
    if np.abs(region.bounds[1::2]).max() > 90:
        raise InputError(f"boundary {path}: must be in longitude and latitude, or name its system")
    region = shapely.segmentize(region, 0.25)
    return shapely.transform(region, projection.forward, interleaved=False)


def with_outline(schema: Schema, path: str | Path) -> Schema:
    """A saved fit then draws its boundary without the file, to about a pixel."""
    if "y" not in schema.columns and not schema.projection:
        return schema
    region = read_boundary(path, schema.projection, schema.crs)
    size = np.ptp(shapely.get_coordinates(region), axis=0).max()
    return dataclasses.replace(schema, outline=region.simplify(size / 1000).wkt)
