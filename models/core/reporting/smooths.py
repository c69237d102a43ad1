"""The curves of a formula's smooths."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from models.core.bases.mean import Mean
from models.core.contract.draws import Draws
from models.core.reporting.figures import band, panels
from models.core.results.summaries import describe_draws


def curve_figure(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """Each table has `at`, and the `mean`, `lower` and `upper` there."""
    columns = min(len(curves), 3)
    rows = -(-len(curves) // columns)
    figure, axes = panels(rows, columns, 2.8 * rows)
    for panel, (label, curve) in zip(axes.flat, curves.items(), strict=False):
        band(panel, curve["at"], curve)
        panel.set_xlabel(label)
    for panel in axes.flat[len(curves) :]:
        panel.set_axis_off()
    return figure


def smooth_figures(
    fit: Draws, mean: Mean, rows: pd.DataFrame, plain: str = "coefficient"
) -> dict[str, Figure]:
    """None for a mean without smooths. Where several series have their own, each is drawn."""
    if not mean.additive.smooths:
        return {}
    slopes, weights = (fit.samples(name) for name in (plain, "smooth_weight_raw"))
    slopes, weights = (own.reshape(len(own), -1, own.shape[-1]) for own in (slopes, weights))
    curves = {}
    for k in np.arange(slopes.shape[1]):
        for expression, curve in mean.additive.curves(rows, slopes[:, k], weights[:, k]).items():
            label = expression + f", series {k + 1}" * (slopes.shape[1] > 1)
            curves[label] = pd.DataFrame({"at": curve.at} | describe_draws(curve.draws))
    return {"Smooth effects, with 95% bands": curve_figure(curves)}
