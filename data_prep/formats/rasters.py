"""GeoTIFF and ESRI's ASCII grids, alone or stacked: a row for each cell."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from data_prep import crs, notes
from data_prep.errors import InputError
from data_prep.limits import check_cells
from data_prep.times import compact_dates

if TYPE_CHECKING:
    from rasterio import DatasetReader

RASTER_SUFFIXES = (".tif", ".tiff")
_STAMP = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?:[-._T]?\d){0,10}(?!\d)")


def read_rasters(paths: list[Path]) -> pd.DataFrame:
    """Layers whose names hold dates are times. Others that have names are columns."""
    import rasterio

    layers: dict[str, np.ndarray] = {}
    unnamed = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        for path in paths:
            with rasterio.open(path.resolve()) as raster:
                check_cells(raster.width * raster.height * raster.count * len(paths), 4)
                if path == paths[0]:
                    frame, table = (raster.shape, raster.transform, raster.crs), _centres(raster)
                elif (raster.shape, raster.crs) != frame[::2] or not (
                    raster.transform.almost_equals(frame[1], 1e-3 * min(raster.res))
                ):
                    mend = "put them on one grid, as with gdalwarp"
                    raise InputError(f"{path.name} has other cells than {paths[0].name}; {mend}")
                unnamed |= raster.count > 1 and len(set(filter(None, raster.descriptions))) < 2
                layers |= _layers(raster, path.stem, prefixed=len(paths) > 1)
    times = _times(list(layers))
    if times is None and not unnamed:
        table = table.assign(**layers)
        if len(layers) == 1:  # also under the file's name, by which a formula may know it
            table[paths[0].stem] = table["value"] = next(iter(layers.values()))
        return table
    key = {"band": np.arange(1, len(layers) + 1)} if times is None else {"time": times}
    long = pd.DataFrame(key).merge(table, "cross").assign(value=np.concatenate([*layers.values()]))
    long.attrs = table.attrs | {notes.DIMENSIONS: ["band"] * (times is None)}
    return long


def _centres(raster: "DatasetReader") -> pd.DataFrame:
    row, column = np.indices(raster.shape).reshape(2, -1) + 0.5
    a, b, c, d, e, f = tuple(raster.transform)[:6]
    system = crs.well_known_text(raster.crs.to_wkt()) if raster.crs else None
    system = system if system and crs.is_placed(system) else None
    east, north = ("lon", "lat") if system and crs.is_degrees(system) else ("x", "y")
    table = pd.DataFrame({east: a * column + b * row + c, north: d * column + e * row + f})
    table.attrs[notes.DIMENSIONS] = []
    if system is None:
        return notes.add_note(table, "it names no coordinate system; --crs gives it one")
    table.attrs[notes.CRS] = system
    return table


def _layers(raster: "DatasetReader", stem: str, prefixed: bool) -> dict[str, np.ndarray]:
    names = [name or "" for name in raster.descriptions]
    if raster.count == 1:
        names = [stem if prefixed else names[0] or stem]
    elif len(set(filter(None, names))) < raster.count:
        names = [f"{stem} band {k}" for k in raster.indexes]
    elif prefixed:
        names = [f"{stem}_{name}" for name in names]
    bands = raster.read(masked=True).astype(float).filled(np.nan).reshape(raster.count, -1)
    scaled = bands * np.c_[list(raster.scales)] + np.c_[list(raster.offsets)]
    return dict(zip(names, scaled, strict=True))


def _times(names: list[str]) -> pd.Series | None:
    """Where the names differ in nothing but a date or a year: rain_2020.01, A2020017, X1990."""
    stamps = [_STAMP.search(name) for name in names]
    rests = {_STAMP.sub("", name) for name in names}
    if len(names) < 2 or not all(stamps) or len(rests) > 1:
        return None
    # A month or a day may be written with one digit.
    fields = [re.split(r"[-._T]", stamp[0]) for stamp in stamps if stamp]
    numbers = pd.Series([float("".join(part.zfill(2) for part in own)) for own in fields])
    times = compact_dates(numbers)
    return times if times.is_unique and (times.dtype.kind == "M" or numbers.max() < 1e4) else None
