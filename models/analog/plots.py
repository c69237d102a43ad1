"""Which years were the analogs, and the posteriors of the discrete choices."""

from matplotlib.figure import Figure

from models.analog.problem import AnalogProblem
from models.core.reporting.figures import ACCENT, INK, panels
from models.core.surveys.plots import pattern_figures, survey_figures
from models.core.workflow.fit import Fit


def figures(fit: Fit[AnalogProblem]) -> dict[str, Figure]:
    problem = fit.problem
    own = {"The analogs of each year, and their weights": _analogs(fit)}
    own["Lags and number of analogs"] = _choices(fit)
    patterns = problem.design["patterns"].to_numpy()
    return survey_figures(
        fit, own | pattern_figures(fit, patterns, problem.years, "coefficient_raw")
    )


def _analogs(fit: Fit[AnalogProblem]) -> Figure:
    table, (figure, ((every, one),)) = fit.tidy_tables["analogs"], panels(1, 2, 3.8)
    every.scatter(table["time"], table["analog"], 120 * table["weight"], INK, linewidth=0)
    every.set(xlabel="year", ylabel="its analogs; area shows weight")
    year = min(fit.problem.times[-1] + fit.problem.interval, table["time"].max())
    own = table[table["time"] == year]
    one.bar(own["analog"], own["weight"], color=ACCENT)
    one.set(title=f"analogs of {year:g}", ylabel="mean weight")
    return figure


def _choices(fit: Fit[AnalogProblem]) -> Figure:
    groups = fit.tidy_tables["choices"].groupby("choice", sort=False)
    figure, (axes,) = panels(1, len(groups), 2.2)
    for panel, (name, table) in zip(axes, groups, strict=True):
        panel.bar(table["value"], table["probability"], color=INK)
        panel.set(xlabel=name, ylabel="probability")
    return figure
