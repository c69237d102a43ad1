"""Longitude and latitude to kilometres."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from data_prep.crs import horizontal


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant about a centre: x runs east and y north there, both in km."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: np.ndarray, lat: np.ndarray) -> Self:
        lon, lat = np.unique(np.column_stack([lon, lat]), axis=0).T
        # A circular mean keeps data that straddle the antimeridian together.
        centre = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
        return cls(round(float(centre), 6), round(float(lat.mean()), 6))

    def _proj(self) -> Any:
        from pyproj import Proj

        return Proj(proj="aeqd", lon_0=self.lon, lat_0=self.lat, ellps="WGS84", units="km")

    def system(self, degrees: str) -> str:
        """As well-known text, on the datum that the longitudes and latitudes have."""
        from pyproj import CRS

        described = CRS(self._proj().crs).to_json_dict()
        base = horizontal(degrees).geodetic_crs or horizontal(degrees)
        name = f"Azimuthal equidistant about {self.lon:g}, {self.lat:g}"
        return CRS(described | {"name": name, "base_crs": base.to_json_dict()}).to_wkt()

    def forward(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._proj()(lon, lat)

    def inverse(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._proj()(x, y, inverse=True)
