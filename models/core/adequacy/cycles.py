"""Whether dated values follow the year or the day in a way that the formula leaves out."""

import numpy as np
import pandas as pd

from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem
from models.core.seasons.search import about_places, left_by_formula

_NOTABLE = 0.15  # a share of the variance
_FEWEST_TIMES = 16
# The calendar's column that gives the phase, and the period of pandas that is one cycle
_CYCLES = {"year": ("month", "Y"), "day": ("hour", "D")}


def cycle_findings(
    problem: Problem, values: np.ndarray, terms: str, flag: str = "--formula"
) -> list[Finding]:
    """`values` are those of the observed rows, on the scale of the `terms` and less any seasons."""
    rows, axis, findings = problem.observed, problem.schema.time_axis, []
    if "time" not in rows or not axis.origin or rows["time"].nunique() < _FEWEST_TIMES:
        return []
    dates, departures = axis.dates(rows["time"]), about_places(rows, values)
    for name, (column, period) in _CYCLES.items():
        phase, cycle = np.array(getattr(dates, column)), dates.to_period(period).factorize()[0]
        if _explained(departures, phase, cycle) < _NOTABLE:
            continue
        residuals = left_by_formula(rows, values, terms)
        if (share := _explained(residuals, phase, cycle)) >= _NOTABLE:
            message = (
                f"The time of {name} explains {share:.0%} of the variance that the formula and the "
                "places leave. The model knows no such cycle, so forecasts and long gaps miss it."
            )
            findings.append(Finding("warning", message, f"Add C({column}) to {flag}."))
    return findings


def log_rates(amounts: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
    """Roughly, so that a zero has one."""
    rates = amounts / exposure
    return np.log(rates + rates.mean() / 4)


def _explained(values: np.ndarray, phase: np.ndarray, cycle: np.ndarray) -> float:
    """The share of their squares that the mean at the same phase of the other cycles removes."""
    every, own = (pd.Series(values).groupby(keys) for keys in ([phase], [phase, cycle]))
    total, count = (every.transform(kind) - own.transform(kind) for kind in ("sum", "size"))
    errors = values - (total / count.clip(lower=1)).to_numpy()
    return float(1 - errors @ errors / (values @ values)) if values.any() else 0.0
