"""The segmentation, and each class's directions and speeds."""

import numpy as np
from matplotlib.figure import Figure

from models.core.reporting.figures import panels
from models.core.reporting.maps import map_panels, paint
from models.core.workflow.fit import Fit
from models.cylindrical_field.emission_kernels import Regimes, emissions
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import Laws


def figures(fit: Fit[VectorProblem]) -> dict[str, Figure]:
    table = fit.tidy_tables["segments"]
    points, colours = table[["x", "y"]].to_numpy(), [f"C{k - 1}" for k in table["regime"]]
    figure, ((arrows, doubt),) = map_panels(fit.problem.schema, points, 1, 2)
    # Dots too, or the slow regimes' arrows would be too short to see.
    arrows.scatter(*points.T, np.clip(6e3 / len(points), 1, 12), colours, linewidth=0)
    usual = np.quantile(np.hypot(table["u"], table["v"]), 0.9)
    scale = usual * np.sqrt(len(points)) / (2 * np.ptp(points, axis=0).max())
    lengths = {"angles": "xy", "scale_units": "xy", "scale": scale, "width": 0.004}
    arrows.quiver(*points.T, table["u"], table["v"], color=colours, **lengths)
    paint(doubt, points, table.filter(like="p_").max(axis=1), "its probability", vmax=1)
    return {
        "Each vector in its likeliest class": figure,
        "Each class's density, and its vectors": _classes(fit),
    }


def _classes(fit: Fit[VectorProblem]) -> Figure:
    table, problem = fit.tidy_tables["segments"], fit.problem
    heading, speed = np.meshgrid(
        np.linspace(0, 360, 181), np.linspace(0.01, 1, 80) * problem.speeds.max()
    )
    grid = np.reshape(
        [np.sin(np.radians(heading)), np.cos(np.radians(heading)), np.log(speed)], (3, -1)
    )
    q = problem.design["q"].to_numpy()
    densities = np.exp(
        fit.map_draws(lambda d, _: emissions(Regimes(Laws.of(d).packed(), q, grid)).logp, 50)
    )
    figure, (axes,) = panels(1, problem.classes, 2.8, sharey=True)
    for k, (panel, density) in enumerate(zip(axes, densities.mean(axis=0), strict=True)):
        own = table[table["regime"] == k + 1]
        headings = np.degrees(np.arctan2(own["u"], own["v"])) % 360
        panel.scatter(headings, np.hypot(own["u"], own["v"]), 5, f"C{k}", linewidth=0)
        levels = density.max() * np.array([0.02, 0.1, 0.3, 0.6])
        panel.contour(
            heading, speed, density.reshape(speed.shape), levels, colors="0.2", linewidths=0.6
        )
        panel.set(title=f"class {k + 1}", xlabel="heading", xticks=range(0, 361, 90))
    axes[0].set_ylabel("speed")
    return figure
