from matplotlib.figure import Figure

from models.advection_diffusion import line_plots, plane_plots
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.river import plots as river_plots
from models.advection_diffusion.river.posterior import RiverPosterior
from models.core.reporting.smooths import smooth_figures
from models.core.seasons.reporting import season_figures
from models.core.workflow.fit import Fit


def figures(fit: Fit[TransportProblem]) -> dict[str, Figure]:
    if isinstance(fit.posterior, RiverPosterior):
        made = river_plots.figures(fit, fit.posterior)
    else:
        made = (line_plots if fit.problem.mesh.dimension == 1 else plane_plots).figures(fit)
    made |= season_figures(fit, fit.problem.units()["season"])
    return made | smooth_figures(fit, fit.problem.covariates, fit.problem.observed)
