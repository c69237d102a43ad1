from matplotlib.figure import Figure

from models.advection_diffusion import line_plots, plane_plots
from models.advection_diffusion.problem import TransportProblem
from models.core.workflow.fit import Fit


def figures(fit: Fit[TransportProblem]) -> dict[str, Figure]:
    return (line_plots if fit.problem.mesh.dimension == 1 else plane_plots).figures(fit)
