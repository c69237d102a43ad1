from typing import Any

import pandas as pd

from benchmarks import surveys
from benchmarks.calibration.replicates import Design
from benchmarks.measuring import fit_figures, in_budget, isolated
from data_prep import datasets
from models import analog, poisson_var
from models.core.workflow.spec import Simulation

_HELD_OUT = (1999, 2003, 2006, 2009, 2014)


def _simulated(name: str) -> dict[str, Any]:
    """45 years are fitted. Each model then forecasts one year ahead."""
    made = analog.simulate(1, years=46)
    data = made.data.assign(site=made.data.groupby(["x", "y"]).ngroup())
    if name == "poisson_var":
        return surveys.forecast(poisson_var, data, 2014, 1)[1]
    fit, figures = surveys.forecast(analog, data, 2014, 1, reduction=name, **made.options)
    table = fit.summary().filter(like="mean_rate", axis=0)
    inside = pd.Series(made.truth["mean_rate"][:45], table.index).between(table.lower, table.upper)
    return figures | {"yearly_means_covered": inside.mean()}


def simulation() -> dict[str, Any]:
    figures = {name: isolated(_simulated, name) for name in ("eof", "poisson_var")}
    ours = figures["eof"]
    targets = in_budget(ours, 10) | {
        "poisson_var converged": figures["poisson_var"]["converged"],
        "beats poisson_var": ours["model"]["mspe"] < figures["poisson_var"]["model"]["mspe"],
    }
    return figures | {"targets": targets}


def _robins(model: Any, **options: Any) -> dict[str, Any]:
    data = datasets.load("bbs_house_finch", species=surveys.ROBIN, first=1970, last=2014)
    figures = {str(y): surveys.forecast(model, data, y - 1, 1, **options)[1] for y in _HELD_OUT}
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def _forced(**options: Any) -> dict[str, Any]:
    return {"forcing": datasets.load("kaplan_sst"), "month": 6} | options


def hindcast() -> dict[str, Any]:
    """1999 from all the other years, as in the publication."""
    data = datasets.load("bbs_house_finch", species=surveys.ROBIN, first=1970, last=2014)
    fit, year = (
        analog.fit(data.query("time != 1999"), seed=1, **_forced()),
        data.query("time == 1999"),
    )
    return fit_figures(fit) | surveys.scored(year["count"], fit.predictive_draws(year))


def mallards() -> dict[str, Any]:
    """The test of McDermott and others (2018), on strata in place of their segments."""
    data, rivals = datasets.load("waterfowl_strata"), {analog: _forced(month=5), poisson_var: {}}
    figures = {
        f"{year} {model.SPEC.name}": surveys.forecast(model, data, year - 1, 1, **options)[1]
        for year in (1999, 2009, 2014)
        for model, options in rivals.items()
    }
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


PARTS = {part.__name__: part for part in (simulation, hindcast, mallards)} | {
    "simulation_eof": lambda: isolated(_simulated, "eof"),
    "simulation_laplacian": lambda: isolated(_simulated, "laplacian"),
    "robins_eof": lambda: _robins(analog, **_forced()),
    "robins_laplacian": lambda: _robins(analog, **_forced(reduction="laplacian")),
    "robins_var": lambda: _robins(poisson_var),
}


def _small(seed: int) -> Simulation:
    made = analog.simulate(seed, sites=100, years=20, side=2)
    return Simulation(made.data, made.truth, made.options | {"rank": 5, "most_lags": 33})


CALIBRATION = Design(simulate=_small)
