"""Areas' outlines in a fit's own coordinates."""

from os import PathLike
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from data_prep import crs
from data_prep.errors import InputError
from data_prep.numbers import parse_labels
from data_prep.schema import Schema
from data_prep.tables import read_shapes

_DETAIL = 2e-4  # of the map's extent, to which outlines are kept in a saved fit


class Polygons(NamedTuple):
    shapes: np.ndarray
    centres: np.ndarray  # where a row that is read from each lies
    properties: pd.DataFrame

    @classmethod
    def read(cls, path: str | PathLike[str], schema: Schema) -> Self | None:
        """None for a file that has no polygons."""
        features = read_shapes(path)
        if features is None or not (shapely.get_dimensions(features.geometries) == 2).any():
            return None
        if len(others := np.flatnonzero(shapely.get_dimensions(features.geometries) != 2)):
            raise InputError(f"{path}: feature {others[0] + 1} has no polygon; remove it")
        shapes = shapely.force_2d(features.geometries)
        own = features.system if features.system and crs.is_placed(features.system) else None
        if schema.plane and (own or schema.projection):
            source, plane = own or crs.degrees_of(schema.crs), schema.plane
            shapes = shapely.transform(
                shapes, lambda x, y: crs.transformed(x, y, source, plane), interleaved=False
            )
        elif own and crs.is_degrees(own) and not {"x", "lon"} & set(schema.columns):
            # No row has a place to match, so the outlines need only keep their shape.
            latitude = np.radians(shapely.total_bounds(shapes)[1::2].mean())
            shapes = shapely.transform(shapes, lambda points: points * [np.cos(latitude), 1])
        try:
            centres = schema.points(features.table())
        except InputError:
            centres = shapely.get_coordinates(shapely.centroid(shapes))
        return cls(shapes, centres, features.properties)

    def labels_holding(self, names: pd.Series) -> np.ndarray | None:
        """The first property that tells the areas apart and has all these names."""
        for _, column in self.properties.items():
            labels = parse_labels(column)
            if labels.is_unique and labels.notna().all() and names.isin(labels).all():
                return labels.to_numpy(dtype=object)
        return None

    def as_text(self) -> np.ndarray:
        extent = np.ptp(shapely.get_coordinates(self.shapes), axis=0).max()
        digits = max(int(-np.log10(_DETAIL * extent)) + 3, 0)
        return shapely.to_wkt(shapely.simplify(self.shapes, _DETAIL * extent), digits)
