"""The error by smoothing length and zone, and its budget."""

import numpy as np
from matplotlib.figure import Figure

from models.colocation.problem import PairProblem
from models.core.reporting.figures import panels
from models.core.workflow.fit import Fit

_PARTS = ("bias", "measurement", "mismatch")


def figures(fit: Fit[PairProblem]) -> dict[str, Figure]:
    budget, made = fit.tidy_tables["budget"], {}
    if "smoothing" in fit.tidy_tables:
        made["RMSE by smoothing length, with 95% intervals, and the chance of being best"] = (
            _lengths(fit)
        )
        zones = budget.groupby("zone", sort=False)
        figure, (axes,) = panels(1, len(zones), 2.8, sharey=True)
        for panel, (zone, table) in zip(axes, zones, strict=True):
            for k, (_, own) in enumerate(table.groupby("site")):
                panel.plot(
                    own["smoothing"], np.log10(own["rmse"]), "o-", color=f"C{k}", markersize=3
                )
                if own["stated"].all():
                    panel.plot(own["smoothing"], np.log10(own["stated"]), "--", color=f"C{k}")
            panel.set(title=zone, xlabel="smoothing")
        axes[0].set_ylabel("log10")
        made["Observed RMSE by zone; dashes are the stated uncertainties"] = figure
    shares = budget.groupby("site")[[f"share_{part}" for part in _PARTS]].mean()
    figure, ((panel,),) = panels(1, 1, 1.0 + 0.3 * len(shares))
    for k, part in enumerate(_PARTS):
        panel.barh(shares.index, shares.iloc[:, k], left=shares.iloc[:, :k].sum(axis=1), label=part)
    panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return made | {"Shares of the squared difference": figure}


def _lengths(fit: Fit[PairProblem]) -> Figure:
    figure, ((error, chance),) = panels(1, 2, 3.0)
    for site, own in fit.tidy_tables["smoothing"].groupby("site"):
        mean, lower, upper = (np.log10(own[name]) for name in ("mean", "lower", "upper"))
        error.errorbar(own["smoothing"], mean, np.abs([mean - lower, upper - mean]), label=site)
        chance.plot(own["smoothing"], own["p_best"], "o-", markersize=3, label=site)
    error.set(xlabel="smoothing", ylabel="log10 RMSE")
    chance.set(xlabel="smoothing", ylabel="probability")
    chance.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
