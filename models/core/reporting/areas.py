"""Choropleth maps."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from data_prep.schema import Schema
from models.core.reporting.maps import colour_bar, evenly, map_panels, paint

_MOST_TIMES = 4


def paint_areas(
    panel: Axes, shapes: np.ndarray, values: np.ndarray, cmap: str, norm: Normalize
) -> Collection:
    paths = []
    for shape in shapely.orient_polygons(shapes):  # so that a hole stays empty
        rings = shapely.get_rings(shapely.get_parts(shape))
        closed = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
        paths.append(Path.make_compound_path(*closed))
    style = {"edgecolors": "0.35", "linewidths": min(0.4, 8 / np.sqrt(len(shapes)) / 2)}
    painted = PathCollection(paths, array=values, cmap=cmap, norm=norm, **style)
    painted.set_transform(panel.transData)
    panel.add_collection(painted, autolim=False)
    panel.update_datalim(shapely.total_bounds(shapes).reshape(2, 2))
    panel.autoscale_view()
    return painted


def risk_figure(schema: Schema, whole: pd.DataFrame, shapes: np.ndarray | None) -> Figure:
    """A table's `relative_risk` (or else `mean`) and `p_above_overall`, at a few of its times.

    Its `area` numbers the `shapes`. Without those, the areas are dots at their x and y.
    """
    frames = {"": whole}
    if "time" in whole:
        times = np.unique(whole["time"])
        shown = times[evenly(len(times), _MOST_TIMES)]
        frames = {schema.time_axis.label(time): whole[whole["time"] == time] for time in shown}
    first: tuple[str, str, str, Normalize]
    if "relative_risk" in whole:
        reach = np.exp(max(np.abs(np.log(whole["relative_risk"])).max(), 0.1))
        first = ("relative_risk", "relative risk", "RdBu_r", LogNorm(1 / reach, reach))
    else:
        first = ("mean", "expected value", "viridis", Normalize(*whole["mean"].quantile([0, 1])))
    second = ("p_above_overall", "probability of being above the whole", "PuOr_r", Normalize(0, 1))
    corners = whole[["x", "y"]] if shapes is None else shapely.total_bounds(shapes).reshape(2, 2)
    stacked = len(frames) > 1
    shape = (2, len(frames)) if stacked else (1, 2)
    figure, axes = map_panels(schema, np.asarray(corners), *shape)
    for row, (name, label, cmap, norm) in zip(
        axes if stacked else axes.T, (first, second), strict=True
    ):
        for panel, (title, table) in zip(row, frames.items(), strict=True):
            values = table[name].to_numpy()
            if shapes is None:
                points = table[["x", "y"]].to_numpy()
                image = paint(panel, points, values, bar=False, cmap=cmap, norm=norm)
            else:
                image = paint_areas(panel, shapes[table["area"]], values, cmap, norm)
            panel.set_title(title)
        colour_bar(image, row, label)
    return figure
