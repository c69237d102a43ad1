"""Maps of values at points."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from data_prep.schema import Schema
from models.core.reporting.figures import INK, WIDTH, panels
from models.core.reporting.geography import show_geography
from models.core.results.grids import GRID_MAPPING, lattice_lines


def map_panels(
    schema: Schema, points: np.ndarray, rows: int, columns: int, system: str | None = None
) -> tuple[Figure, np.ndarray]:
    """Axes of the shape that `points` have. Those are tidy x and y, unless in another `system`."""
    width, height = np.maximum(np.ptp(points, axis=0), 0.1 * np.ptp(points, axis=0).max())
    row_height = np.clip(0.72 * WIDTH / columns * height / width, 1.0, 3.6) + 0.35
    figure, axes = panels(rows, columns, rows * row_height + 0.35, sharex=True, sharey=True)
    show_geography(axes, schema, points, system)
    return figure, axes


def paint(
    panel: Axes,
    points: np.ndarray,
    values: np.ndarray,
    title: str = "",
    bar: bool = True,
    **style: Any,
) -> Collection:
    """As pixels where the points fill much of a lattice, else as dots."""
    painted: Collection
    step = 1e-4 * np.ptp(points, axis=0).max() or 1.0
    (x, column), (y, row) = (lattice_lines(axis, step) for axis in points.T)
    if len(x) * len(y) <= 4 * len(points) and min(len(x), len(y)) > 1:
        image = np.full((len(y), len(x)), np.nan)
        image[row, column] = values
        painted = panel.pcolormesh(x, y, image, **style)
    else:
        size = np.clip(1.2e4 / len(points), 1, 45)
        painted = panel.scatter(
            points[:, 0], points[:, 1], size, np.asarray(values), linewidth=0, **style
        )
    panel.set_title(title)
    if bar:
        colour_bar(painted, [panel], shrink=0.8)
    return painted


def colour_bar(
    image: Collection, axes: Iterable[Axes], label: str = "", shrink: float = 0.85
) -> Colorbar:
    """Where values in `axes` lie beyond the scale, it ends in an arrow and its label gives them."""
    axes, (low, high) = list(axes), image.get_clim()
    alike = [c for panel in axes for c in panel.collections if c.get_clim() == (low, high)]
    arrays = [np.ma.masked_invalid(own) for c in alike if (own := c.get_array()) is not None]
    values = np.concatenate([[low, high], *(array.compressed() for array in arrays)])
    below = values.min() < low and not np.isclose(values.min(), low, atol=0)
    above = values.max() > high and not np.isclose(values.max(), high, atol=0)
    beyond = [f"down to {values.min():.3g}"] * bool(below) + [f"up to {values.max():.3g}"] * bool(
        above
    )
    label += f"\n({', '.join(beyond)})" * bool(beyond)
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    figure, label = axes[0].figure, label.strip()
    return figure.colorbar(image, ax=axes, label=label, shrink=shrink, pad=0.02, extend=extend)


def covering(*arrays: np.ndarray) -> dict[str, float]:
    """The limits of a scale for these values, but for a few that would wash out the rest."""
    quantiles = [np.nanquantile(array, [0, 0.005, 0.995, 1]) for array in arrays]
    least, low = np.min(quantiles, axis=0)[:2]
    high, most = np.max(quantiles, axis=0)[2:]
    return {
        "vmin": low if low - least > high - low > 0 else least,
        "vmax": high if most - high > high - low > 0 else most,
    }


def about_zero(values: np.ndarray) -> dict[str, Any]:
    """The style of a signed quantity."""
    reach = np.nanmax(np.abs(values)) or 1.0
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` indices from first to last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def grid_figure(schema: Schema, grid: xr.Dataset) -> Figure:
    """Mean, sd and any exceedance of a described `Grid`, at up to four times."""
    names = [name for name in ("mean", "sd", "p_exceed") if name in grid]
    down, across = grid["mean"].dims[-2:]
    corners = np.column_stack([grid[across][[0, -1]], grid[down][[0, -1]]])
    shown = evenly(grid.sizes.get("time", 1), 4)
    stacked = len(shown) > 1
    shape = (len(names), len(shown)) if stacked else (1, len(names))
    system = grid[GRID_MAPPING].attrs["crs_wkt"] if GRID_MAPPING in grid else None
    figure, axes = map_panels(schema, corners, *shape, system)
    for row, name in zip(axes if stacked else axes.T, names, strict=True):
        frames = grid[name].to_numpy().reshape(-1, *grid[name].shape[-2:])[shown]
        style = covering(frames) | {"cmap": {"sd": "magma", "p_exceed": "cividis"}.get(name)}
        for panel, frame, k in zip(row, frames, shown, strict=True):
            image = panel.pcolormesh(grid[across], grid[down], frame, **style)
            if "time" in grid.dims and (name == "mean" or not stacked):
                panel.set_title(
                    str(grid.indexes["time"][k]).removesuffix(" 00:00:00").removesuffix(".0")
                )
        colour_bar(image, row, grid[name].attrs["long_name"])
    return figure


def index_figure(table: pd.DataFrame) -> Figure:
    """Each quantity of an `index_table`, with its 95% intervals."""
    figure, (axes,) = panels(1, 3, 3.0, width_ratios=[2, 1, 1])
    for panel, (name, own) in zip(axes, table.groupby("quantity", sort=False), strict=True):
        at = own.get("time", [""])
        panel.vlines(at, own["lower"], own["upper"], color=INK, alpha=0.5)
        panel.plot(at, own["mean"], "o-", color=INK, markersize=4, linewidth=1)
        panel.set_title(str(name).replace("centre_", "centre of gravity in "))
        if np.asarray(at).dtype.kind in "if":
            panel.locator_params(
                axis="x", nbins=5 if name == "total" else 3, integer=True, min_n_ticks=1
            )
    axes[0].set_ylim(bottom=0)
    return figure
