"""Each group's seasonal level, their differences, and where those shift."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.reporting.maps import map_panels
from models.core.workflow.fit import Fit
from models.gstar.problem import StationProblem


def _dates(table: pd.DataFrame) -> Any:
    return pd.PeriodIndex(table["season"], freq="Q").start_time


def figures(fit: Fit[StationProblem]) -> dict[str, Figure]:
    problem, tables = fit.problem, fit.tidy_tables
    stations, ((places,),) = map_panels(
        problem.schema, problem.stations[["x", "y"]].to_numpy(), 1, 1
    )
    levels, ((panel,),) = panels(1, 1, 2.6)
    for group, network, colour in zip(
        problem.groups, problem.networks, (INK, ACCENT), strict=False
    ):
        own = tables["levels"][tables["levels"]["group"] == group]
        band(panel, _dates(own), own, group, colour)
        places.scatter(*network.points.T, color=colour)
    panel.legend(ncols=2)
    made = {"The stations": stations, "The level that each season's coefficients imply": levels}
    if "differences" in tables:
        figure, axes = panels(2, 3, 4.0, sharex=True, height_ratios=[2, 1])
        for (top, bottom), (name, own) in zip(
            axes.T, tables["differences"].groupby("coefficient", sort=False), strict=True
        ):
            band(top, _dates(own), own)
            top.set_title(name)
            bottom.vlines(_dates(own), 0, own["p_change"], color=ACCENT, linewidth=2)
            bottom.set_ylim(0, 1)
            bottom.tick_params(axis="x", labelrotation=45)
        made["Treatment less control, above the probability of a change point"] = figure
    return made
