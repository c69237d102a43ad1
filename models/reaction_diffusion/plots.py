"""Maps of intensity by step, of diffusion and of arrival."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from models.core.reporting.maps import colour_bar, map_panels, paint
from models.core.surveys.plots import survey_figures
from models.core.workflow.fit import Fit
from models.reaction_diffusion.problem import SpreadProblem


def figures(fit: Fit[SpreadProblem]) -> dict[str, Figure]:
    return survey_figures(fit, {"Diffusion and arrival": _diffusion_and_arrival(fit)})


def _diffusion_and_arrival(fit: Fit[SpreadProblem]) -> Figure:
    problem, tables, centres = fit.problem, fit.tidy_tables, fit.problem.lattice.centres
    figure, (axes,) = map_panels(problem.schema, centres, 1, 3)
    paint(
        axes[0], centres, tables["diffusion"]["mean"], f"diffusion ({problem.units()['diffusion']})"
    )
    paint(axes[1], centres, tables["diffusion"]["sd"], "its sd", cmap="magma")
    arrival = tables["arrival"]["median"]
    painted = paint(axes[2], centres, arrival, "median time of arrival", bar=False, cmap="plasma")
    bar = colour_bar(painted, [axes[2]], shrink=0.8)
    bar.locator = MaxNLocator(6, integer=bool(np.all(arrival.dropna() % 1 == 0)), min_n_ticks=1)
    return figure
