from typing import Any

from matplotlib.figure import Figure

from models.core.frames.plots import field_maps, frame_figures


def figures(fit: Any) -> dict[str, Figure]:
    return frame_figures(fit, field_maps(fit)[0])
