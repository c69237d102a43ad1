from matplotlib.figure import Figure

from models.core.surveys.plots import survey_figures
from models.core.workflow.fit import Fit
from models.separable_counts.problem import SeparableProblem


def figures(fit: Fit[SeparableProblem]) -> dict[str, Figure]:
    return survey_figures(fit, {})
