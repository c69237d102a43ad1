"""Longitude, latitude and a boundary on maps that are drawn on a plane."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from data_prep import crs
from data_prep.schema import Schema

_SAMPLES = 200


class _Graticule:
    """Meridians and parallels at round degrees, about some points of a plane."""

    def __init__(self, system: str, points: np.ndarray, lines: int) -> None:
        self.system, self.degrees = system, crs.degrees_of(system)
        low, high = points.min(axis=0), points.max(axis=0)
        middle = (low + high) / 2
        self.centre = float(crs.transformed(middle[:1], middle[1:], system, self.degrees)[0][0])
        box = np.meshgrid(*np.linspace(low, high, 21).T)
        spans = [(np.nanmin(v), np.nanmax(v)) for v in self.angles(*map(np.ravel, box))]
        locator = MaxNLocator(lines, steps=[1, 2, 5, 10])
        self.levels = [np.asarray(locator.tick_values(*span)) for span in spans]
        self.levels[1] = self.levels[1][np.abs(self.levels[1]) < 90]
        # The lines run on through the margins that the axes add.
        self.spans = [(low - (high - low), high + (high - low)) for low, high in spans]

    def angles(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitudes run on across the antimeridian. Beyond the map's rim both are NaN."""
        lon, lat = crs.transformed(x, y, self.system, self.degrees)
        again = crs.transformed(lon, lat, self.degrees, self.system)
        on_map = np.hypot(again[0] - x, again[1] - y) <= 1e-3 * max(np.ptp(x), np.ptp(y))
        lon = (np.where(on_map, lon, np.nan) - self.centre + 180) % 360 + self.centre - 180
        return lon, np.where(on_map, lat, np.nan)

    def lines(self) -> list[np.ndarray]:
        (west, east), (south, north) = self.spans
        lon = np.linspace(max(west, self.centre - 179), min(east, self.centre + 179), _SAMPLES)
        lat = np.linspace(max(south, -89), min(north, 89), _SAMPLES)
        paths = [(np.full(_SAMPLES, level), lat) for level in self.levels[0]]
        paths += [(lon, np.full(_SAMPLES, level)) for level in self.levels[1]]
        return [
            np.column_stack(crs.transformed(*path, self.degrees, self.system)) for path in paths
        ]

    def crossings(self, panel: Axes, k: int) -> dict[float, float]:
        """Where meridians meet the lower edge (k = 0) or parallels the left one, and which."""
        limits = panel.get_xlim(), panel.get_ylim()
        along, edge = np.linspace(*limits[k], _SAMPLES), np.full(_SAMPLES, limits[1 - k][0])
        angle, found = self.angles(*((along, edge) if k == 0 else (edge, along)))[k], {}
        for level in self.levels[k]:
            before, after = angle[:-1] - level, angle[1:] - level
            crossed = ((before < 0) != (after < 0)) & (np.abs(after - before) < 90)
            for at in np.flatnonzero(crossed)[:2]:
                share = before[at] / (before[at] - after[at])
                found[float(along[at] + share * (along[at + 1] - along[at]))] = float(level)
        return found


def _label(angle: float, k: int) -> str:
    angle = round((angle + 180) % 360 - 180, 6)
    side = ("WE", "SN")[k][int(angle > 0)] if angle % 180 else ""
    return f"{abs(angle):.9g}°{side}"


class _Crossings(Locator):
    """Found when the figure is drawn, since the limits are not known before."""

    def __init__(self, graticule: _Graticule, panel: Axes, k: int) -> None:
        self.graticule, self.panel, self.k = graticule, panel, k
        self.limits: tuple[float, ...] = ()
        self.found: dict[float, float] = {}

    def __call__(self) -> list[float]:
        if (limits := (*self.panel.get_xlim(), *self.panel.get_ylim())) != self.limits:
            self.limits, self.found = limits, self.graticule.crossings(self.panel, self.k)
        return list(self.found)


class _Degrees(Formatter):
    def __init__(self, k: int, crossings: _Crossings | None) -> None:
        self.k, self.crossings = k, crossings

    def __call__(self, x: float, pos: int | None = None) -> str:
        angle = self.crossings.found.get(x) if self.crossings else x
        return "" if angle is None else _label(angle, self.k)


def show_geography(
    axes: np.ndarray, schema: Schema, points: np.ndarray, system: str | None = None
) -> None:
    """Label a grid of panels that show `points`: the tidy x and y, or those of another `system`."""
    if not {"x", "lon"} & set(schema.columns):  # named areas, whose outlines came from elsewhere
        for panel in axes.flat:
            panel.set(aspect="equal")
            panel.set_axis_off()
        return
    system, lines = system or schema.plane, 4 if axes.shape[1] < 3 else 3
    graticule = None
    if system and not crs.is_degrees(system) and np.ptp(points, axis=0).all():
        graticule = _Graticule(system, points, lines)
    for panel in axes.flat:
        panel.set_aspect("equal")
        for k, axis in enumerate((panel.xaxis, panel.yaxis)):
            crossings = _Crossings(graticule, panel, k) if graticule else None
            axis.set_major_locator(crossings or MaxNLocator(lines, steps=[1, 2, 5, 10]))
            if system and (graticule or crs.is_degrees(system)):
                axis.set_major_formatter(_Degrees(k, crossings))
        if system and axes.shape[1] > 3:  # degrees take more room than narrow panels have
            panel.tick_params(axis="x", labelrotation=40)
        if graticule:
            net = LineCollection(
                graticule.lines(), color="0.4", linewidth=0.4, alpha=0.4, zorder=1.5
            )
            panel.add_collection(net, autolim=False)
        elif system and crs.is_degrees(system):
            panel.set_aspect(1 / np.cos(np.radians(points[:, 1].mean())))
        if schema.outline:
            outline = _outline(schema, system)
            panel.add_collection(LineCollection(outline, color="black", linewidth=0.7, zorder=3))
    if not (system and (graticule or crs.is_degrees(system))):
        names = [f"{a} (km)" if schema.projection else schema.columns[a] for a in "xy"]
        for panel in axes[-1]:
            panel.set_xlabel(names[0])
        for panel in axes[:, 0]:
            panel.set_ylabel(names[1])


def _outline(schema: Schema, system: str | None) -> list[np.ndarray]:
    rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(schema.outline)))
    lines = [shapely.get_coordinates(ring) for ring in rings]
    if not (system and schema.plane):
        return lines
    return [
        np.column_stack(crs.transformed(x, y, schema.plane, system))
        for x, y in map(np.transpose, lines)
    ]
