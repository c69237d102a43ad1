"""Whether dated values follow the year or the day in a way that the model leaves out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem
from models.core.results.folds import places
from models.core.seasons.search import about_places, centred, left_by_formula

_NOTABLE = 0.15  # a share of the variance
_FEWEST_TIMES = 16


class _Calendar(NamedTuple):
    column: str  # that gives the phase
    period: str  # of pandas, which is one cycle
    phases: int


_CYCLES = {"year": _Calendar("month", "Y", 12), "day": _Calendar("hour", "D", 24)}


def cycle_findings(
    problem: Problem, values: np.ndarray, terms: str, flag: str = "--formula"
) -> list[Finding]:
    """`values` are those of the observed rows, on the scale of the `terms` and less any seasons."""
    rows, axis, findings = problem.observed, problem.schema.time_axis, []
    if "time" not in rows or not axis.origin or rows["time"].nunique() < _FEWEST_TIMES:
        return []
    dates, departures = axis.dates(rows["time"]), about_places(rows, values)
    for name, (column, period, phases) in _CYCLES.items():
        phase, cycle = np.array(getattr(dates, column)), dates.to_period(period).factorize()[0]
        if max(_shares(departures, rows, phase, cycle)) < _NOTABLE:
            continue
        shared, own = _shares(left_by_formula(rows, values, terms), rows, phase, cycle)
        if shared >= _NOTABLE:
            message = (
                f"The time of {name} explains {shared:.0%} of the variance that the formula and "
                "the places leave. The model knows no such cycle, so forecasts and long gaps miss "
                "it."
            )
            findings.append(Finding("warning", message, f"Add C({column}) to {flag}."))
        elif own >= _NOTABLE:
            message = (
                f"The places differ in how they follow the time of {name}, which explains "
                f"{own:.0%} of the passing contrasts between them. Forecasts and long gaps "
                "miss that."
            )
            angle = f"2 * pi * {column} / {phases}"
            advice = (
                f"Add z * (cos({angle}) + sin({angle})) to {flag}, where z is a column that sets "
                "the places apart, such as their latitude or distance from the sea."
            )
            findings.append(Finding("warning", message, advice))
    return findings


def log_rates(amounts: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
    """Roughly, so that a zero has one."""
    rates = amounts / exposure
    return np.log(rates + rates.mean() / 4)


def _shares(
    values: np.ndarray, rows: pd.DataFrame, phase: np.ndarray, cycle: np.ndarray
) -> tuple[float, float]:
    """What one cycle explains of the values, and what each place's own does of their contrasts."""
    contrasts = centred(values, rows["time"].to_numpy())
    own_phase = places(rows) * (phase.max() + 1) + phase
    return _explained(values, phase, cycle), _explained(contrasts, own_phase, cycle)


def _explained(values: np.ndarray, phase: np.ndarray, cycle: np.ndarray) -> float:
    """The share of their squares that the mean at the same phase of the other cycles removes."""
    every, own = (pd.Series(values).groupby(keys) for keys in ([phase], [phase, cycle]))
    total, count = (every.transform(kind) - own.transform(kind) for kind in ("sum", "size"))
    errors = values - (total / count.clip(lower=1)).to_numpy()
    return float(1 - errors @ errors / (values @ values)) if values.any() else 0.0
