"""Maps of intensity and of the patterns, and their coefficients by year."""

from matplotlib.figure import Figure

from models.core.surveys.plots import pattern_figures, survey_figures
from models.core.workflow.fit import Fit
from models.poisson_var.problem import PatternProblem


def figures(fit: Fit[PatternProblem]) -> dict[str, Figure]:
    problem = fit.problem
    return survey_figures(fit, pattern_figures(fit, problem.basis, problem.times, "state_raw"))
