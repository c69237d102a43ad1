"""Maps of intensity and of the patterns, and their coefficients by year."""

from typing import Any

from matplotlib.figure import Figure

from models.core.surveys.plots import pattern_figures, survey_figures


def figures(fit: Any) -> dict[str, Figure]:
    problem = fit.problem
    return survey_figures(fit, pattern_figures(fit, problem.basis, problem.times, "state_raw"))
