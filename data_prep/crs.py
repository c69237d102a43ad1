"""Coordinate reference systems, passed about as text so that pyproj is imported only at need."""

import warnings
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from data_prep.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84 = "EPSG:4326"


@cache
def horizontal(system: str) -> "CRS":
    """Without the heights of a 3-D or compound system."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(system).to_2d()
    except CRSError:
        raise InputError(
            f"'{system[:60]}' is not a coordinate system; give a code with --crs, as in EPSG:32633"
        ) from None


def well_known_text(system: object) -> str:
    return horizontal(str(system)).to_wkt()


def is_placed(system: str) -> bool:
    """A drawing's or an 'undefined' system says nothing of where on Earth it lies."""
    crs = horizontal(system)
    return (crs.is_geographic or crs.is_projected) and not crs.name.lower().startswith("undefined ")


def name_of(system: str) -> str:
    """One that is given by its parameters has no name, and goes by its kind."""
    crs = horizontal(system)
    if crs.name.lower() not in ("undefined", "unknown", "unnamed"):
        return crs.name
    return crs.coordinate_operation.method_name if crs.coordinate_operation else "degrees"


def is_degrees(system: str) -> bool:
    """Longitude and latitude proper: not about a rotated pole, in grads or from Paris."""
    crs = horizontal(system)
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    if not crs.is_geographic or crs.is_derived or crs.prime_meridian is None:
        return False
    in_degrees = np.isclose(crs.axis_info[0].unit_conversion_factor, np.pi / 180)
    return bool(in_degrees and crs.prime_meridian.longitude == 0)


def degrees_of(system: str | None) -> str:
    """The system in which the longitudes and latitudes of such data are reported."""
    return system if system and is_degrees(system) else WGS84


def transformed(
    x: np.ndarray, y: np.ndarray, source: str, target: str
) -> tuple[np.ndarray, np.ndarray]:
    """East comes first, whatever order the systems declare. A point off the map becomes inf."""
    if same(source, target):
        return x, y
    east, north = _transformer(source, target).transform(x, y)
    absent = np.isnan(x) | np.isnan(y)
    return np.where(absent, np.nan, east), np.where(absent, np.nan, north)


@cache
def _transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(horizontal(source), horizontal(target), always_xy=True)


@cache
def same(first: str, second: str) -> bool:
    return first == second or horizontal(first).equals(horizontal(second), ignore_axis_order=True)


def grid_mapping(system: str) -> dict[str, object]:
    """The attributes that name it in NetCDF. Where CF has no terms for it, the text alone does."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return horizontal(system).to_cf()


def stretch(x: np.ndarray, y: np.ndarray, system: str) -> float:
    """The most by which a short distance on the plane is off, as a factor, among these points."""
    from pyproj import Geod

    crs = horizontal(system)
    if not crs.is_projected:
        return np.inf
    every = max(len(x) // 200, 1)
    x, y, metres = x[::every], y[::every], crs.axis_info[0].unit_conversion_factor
    start, worst = transformed(x, y, system, WGS84), 1.0
    for angle in np.radians([0, 45, 90, 135]):
        east, north = 100 / metres * np.cos(angle), 100 / metres * np.sin(angle)
        end = transformed(x + east, y + north, system, WGS84)
        ratios = Geod(ellps="WGS84").inv(*start, *end)[2] / 100
        ratios = ratios[ratios > 0]
        worst = max(worst, ratios.max(initial=1), 1 / ratios.min(initial=1))
    return float(worst)
