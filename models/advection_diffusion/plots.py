from typing import Any

from matplotlib.figure import Figure

from models.advection_diffusion import line_plots, plane_plots


def figures(fit: Any) -> dict[str, Figure]:
    return (line_plots if fit.problem.mesh.dimension == 1 else plane_plots).figures(fit)
