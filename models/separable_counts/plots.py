from typing import Any

from matplotlib.figure import Figure

from models.core.surveys.plots import survey_figures


def figures(fit: Any) -> dict[str, Figure]:
    return survey_figures(fit, {})
