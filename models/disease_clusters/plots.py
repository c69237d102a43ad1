"""Maps of the ratios of observed to expected, and of the clusters."""

import numpy as np
import shapely
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from models.core.reporting.areas import risk_figure
from models.core.reporting.maps import colour_bar, map_panels, paint
from models.core.reporting.smooths import curve_figure
from models.core.workflow.fit import Fit
from models.disease_clusters.problem import ClusterProblem

_MOST_SHOWN = 10


def figures(fit: Fit[ClusterProblem]) -> dict[str, Figure]:
    problem, points = fit.problem, fit.problem.areas.to_numpy()
    observed, expected = (
        np.bincount(problem.cells[1], v) for v in (problem.response, problem.expected)
    )
    figure, ((left, right),) = map_panels(problem.schema, points, 1, 2)
    ratios = np.maximum(observed / expected, 1 / 3)  # or an area without cases would be blank
    image = paint(
        left, points, ratios, "observed / expected", False, cmap="RdBu_r", norm=LogNorm(1 / 3, 3)
    )
    bar = colour_bar(image, [left])
    bar.set_ticks([1 / 3, 0.5, 1, 2, 3], labels=["≤ 1/3", "1/2", "1", "2", "3"])
    bar.minorticks_off()
    right.scatter(*points.T, 8, "0.8", linewidth=0)
    for k, row in fit.tidy_tables["clusters"][:_MOST_SHOWN].iterrows():
        inside = points[(problem.design["cluster"].to_numpy() == k).any(axis=0)]
        fill = f"C{k}" if row["scan_p_value"] <= min(problem.options.scan_level, 0.05) else "none"
        label = f"{k + 1}: SMR {row['smr']:.2f}, p {row['scan_p_value']:.3f}"
        right.scatter(*inside.T, 20, facecolors=fill, edgecolors=f"C{k}", label=label)
    if problem.design.sizes["found"]:
        right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    title = "The areas, and the best clusters; those filled in pass the scan test"
    made = {title: figure, "Fitted risks, beside what is expected": _risks(fit)}
    if "smooths" in fit.tidy_tables:
        curves = fit.tidy_tables["smooths"].rename(columns={"estimate": "mean"})
        by_name = {str(name): own for name, own in curves.groupby("smooth", sort=False)}
        made["Smooth effects, with 95% bands"] = curve_figure(by_name)
    return made


def _risks(fit: Fit[ClusterProblem]) -> Figure:
    design, table, shapes = fit.problem.design, fit.tidy_tables["risks"], None
    table = table.rename(columns={"mean": "relative_risk"})
    if "area_shape" in design:
        centres = design["area_centre"].to_numpy()
        distance, outline = KDTree(centres).query(table[["x", "y"]].to_numpy())
        if distance.max() <= 1e-6 * np.ptp(centres, axis=0).max():
            table, shapes = (
                table.assign(area=outline),
                shapely.from_wkt(design["area_shape"].to_numpy()),
            )
    return risk_figure(fit.problem.schema, table, shapes)
