"""Which areas are neighbours, and which area each row is in."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.spatial import KDTree

from data_prep.errors import InputError, refuse_rows
from data_prep.formats.delimited import decode
from data_prep.numbers import parse_labels
from data_prep.schema import Schema
from data_prep.tables import may_hold_shapes, read_table
from models.core.bases.polygons import Polygons

_TOUCHING = 1e-6  # of the map's extent


def read_areas(path: str, schema: Schema, table: pd.DataFrame) -> xr.Dataset:
    """The pairs of neighbours; and the areas' labels or centres, and any outlines."""
    if not Path(path).is_file():
        raise InputError(f"adjacency {path}: no such file")
    if may_hold_shapes(path) and (polygons := Polygons.read(path, schema)):
        return _from_polygons(path, polygons, table)
    if "site" not in table:
        raise InputError(f"needs --site COLUMN, with the names that {path} gives the areas")
    is_gal = Path(path).suffix.lower() == ".gal"
    labels, pairs = _read_gal(path) if is_gal else _read_pairs(path, table["site"])
    index = pd.Index(labels).get_indexer(pairs.ravel()).reshape(-1, 2)
    if index.min(initial=0) < 0:
        raise InputError(f"adjacency {path}: '{pairs[index < 0][0]}' is a neighbour but no area")
    return xr.Dataset({"area_label": ("area", labels), "pairs": _distinct(index)})


def area_of(design: xr.Dataset, schema: Schema, rows: pd.DataFrame) -> np.ndarray:
    if "area_label" in design:
        area = pd.Index(design["area_label"].to_numpy().astype(str)).get_indexer(rows["site"])
        reason = "is not among the areas of the adjacency file, whose names it must use"
        refuse_rows(area < 0, rows["site"].rename(schema.columns["site"]), reason)
        return area
    points, centres = rows[["x", "y"]].to_numpy(), design["area_centre"].to_numpy()
    # A crescent's centre, which is where a row read from its polygon lies, may be in a neighbour.
    distance, area = KDTree(centres).query(points)
    elsewhere = np.flatnonzero(distance > _TOUCHING * np.ptp(centres, axis=0).max())
    tree = shapely.STRtree(shapely.from_wkt(design["area_shape"].to_numpy()))
    row, inside = tree.query(shapely.points(points[elsewhere]), "intersects")
    area[elsewhere], area[elsewhere[row]] = -1, inside
    east = schema.columns["lon" if schema.projection else "x"]
    refuse_rows(area < 0, rows["lon" if schema.projection else "x"].rename(east), "is in no area")
    return area


def _from_polygons(path: str, polygons: Polygons, table: pd.DataFrame) -> xr.Dataset:
    """Areas that share a side or a corner are neighbours."""
    shapes, extent = polygons.shapes, np.ptp(polygons.centres, axis=0).max()
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", distance=_TOUCHING * extent).T
    design = xr.Dataset({"pairs": _distinct(pairs), "area_shape": ("area", polygons.as_text())})
    design["area_centre"] = (("area", "axis"), polygons.centres)
    if "site" in table and (labels := polygons.labels_holding(table["site"])) is not None:
        return design.assign(area_label=("area", labels))
    if "y" not in table:
        raise InputError(f"needs coordinates, or --site COLUMN with names that {path} also has")
    return design


def _distinct(pairs: np.ndarray) -> tuple[tuple[str, str], np.ndarray]:
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    if not len(pairs):
        raise InputError("no two of the areas are neighbours; try --field none with (1|site)")
    return ("pair", "end"), pairs.astype(np.int64)


def _labels(words: list[str]) -> np.ndarray:
    return parse_labels(pd.Series(words, dtype=object)).to_numpy(dtype=object)


def _read_gal(path: str) -> tuple[np.ndarray, np.ndarray]:
    """After a line of heading, each area's name, its number of neighbours and their names."""
    words = decode(Path(path).read_bytes(), None).lstrip().partition("\n")[2].split()
    areas, pairs, at = [], [], 0
    while at < len(words):
        count = words[at + 1] if at + 1 < len(words) else ""
        if not count.isdecimal() or at + 2 + int(count) > len(words):
            raise InputError(f"adjacency {path}: is not a whole GAL file, from area '{words[at]}'")
        areas.append(words[at])
        pairs += [w for near in words[at + 2 : at + 2 + int(count)] for w in (words[at], near)]
        at += 2 + int(count)
    if len(set(areas)) < len(areas):
        raise InputError(f"adjacency {path}: lists an area twice")
    return _labels(areas), _labels(pairs).reshape(-1, 2)


def _read_pairs(path: str, sites: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Two columns of names. A site that is in no pair is an island."""
    table = read_table(path)
    if table.shape[1] < 2 or table.iloc[:, :2].isna().any(axis=None):
        raise InputError(f"adjacency {path}: must be polygons, GAL, or two full columns of areas")
    pairs = np.column_stack([parse_labels(table.iloc[:, k]).to_numpy(dtype=object) for k in (0, 1)])
    heading = _labels(list(table.columns[:2]))
    if set(heading) <= {*sites, *pairs.ravel()}:  # the file has no heading, and that is a pair
        pairs = np.vstack([heading, pairs])
    if sites.drop_duplicates().isin(pairs.ravel()).mean() < 0.5:
        raise InputError(f"adjacency {path}: its first two columns name few of the table's sites")
    return np.array(sorted({*pairs.ravel(), *sites}), dtype=object), pairs
