from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from models.core.fields.posterior import FieldPosterior, Signal
from models.core.fields.regression import regression_mean
from models.core.ops.observed_field import LeaveOneOut
from models.core.workflow.posterior import Draw, Finding
from models.kriging.conditionals import State, conditionals_for
from models.kriging.problem import KrigingProblem

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class Posterior(FieldPosterior):
    problem: KrigingProblem

    def __init__(self, problem: KrigingProblem) -> None:
        super().__init__(problem)
        self.conditionals = conditionals_for(problem)

    def state(self, draw: Draw) -> tuple[State, np.ndarray]:
        """With each row's residual, in units of the field's sd."""
        problem, cells, sd = self.problem, self.problem.cells, float(draw["field_sd"])
        residual = (problem.modelled - regression_mean(draw, problem.columns)) / sd
        means, rate = (
            np.bincount(cells.of_row, residual) / cells.counts,
            1 / draw.get("time_range", np.inf),
        )
        return State(
            means, float(draw["noise_sd"] / sd) ** 2, float(rate), self.correlation(draw)
        ), residual

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        (state, residual), cells, sd = self.state(draw), self.problem.cells, draw["field_sd"]
        logp, slope, precision = self.conditionals.curvature(state)
        # The field at a cell given the other cells, and then given the cell's other rows.
        centre = (state.means + slope / precision)[cells.of_row]
        spread = (1 / precision - state.noise / cells.counts)[cells.of_row]
        count, mean = cells.counts[cells.of_row], state.means[cells.of_row]
        gain = spread / (spread * (count - 1) + state.noise)
        centre += gain * (count * mean - residual - (count - 1) * centre)
        surplus = (len(residual) - len(cells.counts)) * np.log(2 * np.pi * state.noise)
        logp -= (
            np.sum((residual - mean) ** 2) / state.noise + surplus + np.log(cells.counts).sum()
        ) / 2
        return LeaveOneOut(
            self.problem.modelled + sd * (centre - residual),
            sd**2 * state.noise * (1 + gain),
            logp - len(residual) * np.log(sd),
        )

    def signal(self, rows: pd.DataFrame) -> Signal:
        columns, drawer = self.problem.covariates.matrix(rows), self.conditionals.drawer(rows)

        def signal(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            field = draw["field_sd"] * drawer(self.state(draw)[0], rng)
            return regression_mean(draw, columns) + field, draw["noise_sd"]

        return signal

    def findings(self, fit: "Fit") -> list[Finding]:
        findings, size = super().findings(fit), self.problem.options.neighbours
        if not self.problem.is_exact:
            message = f"The likelihood is Vecchia's approximation, with {size} neighbours."
            findings.append(Finding("ok", message, "To test it, raise --neighbours."))
        return findings

    def fields(self, fit: "Fit") -> dict[str, xr.Dataset]:
        problem = self.problem
        rows = self.map_rows(problem.times if "time" in problem.table else None)
        if problem.options.covariates() <= set(rows):
            return {
                "field": self.mapped(fit, rows, self.field(rows), problem.schema.columns["value"])
            }
        drawer = self.conditionals.drawer(rows)

        def anomaly(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            return draw["field_sd"] * drawer(self.state(draw)[0], rng)

        title = f"{problem.value_unit} less its regression, whose covariates the map lacks"
        return {"field": self.mapped(fit, rows, anomaly, title)}
