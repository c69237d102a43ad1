import numpy as np
import pandas as pd
import xarray as xr

from models.core.bases.gaussian import LeaveOneOut
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.fields.posterior import FieldPosterior, Signal
from models.core.fields.regression import regression_mean
from models.core.fields.solvers import State
from models.kriging.problem import KrigingProblem


class Posterior(FieldPosterior):
    problem: KrigingProblem

    def state(self, draw: Draw) -> tuple[State, np.ndarray, float]:
        """With each row's residual, in units of the field's sd, and the repeats' log density."""
        problem, sd = self.problem, float(draw["field_sd"])
        residual = (problem.modelled - regression_mean(draw, problem.columns)) / sd
        noise, rate = float(draw["noise_sd"] / sd) ** 2, float(1 / draw.get("time_range", np.inf))
        means, scatter = problem.solver.scatter(residual, noise)
        return State(means, noise, rate, self.correlation(draw)), residual, float(scatter)

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        state, residual, scatter = self.state(draw)
        cells = self.problem.cells
        sd = draw["field_sd"]
        logp, slope, precision = self.problem.solver.curvature(state)
        # The field at a cell given the other cells, and then given the cell's other rows.
        centre = (state.means + slope / precision)[cells.of_row]
        spread = (1 / precision - state.noise / cells.counts)[cells.of_row]
        count, mean = cells.counts[cells.of_row], state.means[cells.of_row]
        gain = spread / (spread * (count - 1) + state.noise)
        centre += gain * (count * mean - residual - (count - 1) * centre)
        return LeaveOneOut(
            self.problem.modelled + sd * (centre - residual),
            sd**2 * state.noise * (1 + gain),
            logp + scatter - len(residual) * np.log(sd),
        )

    def signal(self, rows: pd.DataFrame) -> Signal:
        columns, drawer = self.problem.covariates.matrix(rows), self.problem.solver.drawer(rows)

        def signal(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            field = draw["field_sd"] * drawer(self.state(draw)[0], rng)
            return regression_mean(draw, columns) + field, draw["noise_sd"]

        return signal

    def findings(self, fit: Draws) -> list[Finding]:
        findings, size = super().findings(fit), self.problem.options.neighbours
        if not self.problem.is_exact:
            message = f"The likelihood is Vecchia's approximation, with {size} neighbours."
            findings.append(Finding("ok", message, "To test it, raise --neighbours."))
        return findings

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        problem = self.problem
        rows = self.map_rows(problem.times if "time" in problem.table else None)
        if problem.options.covariates() <= set(rows):
            return {
                "field": self.mapped(fit, rows, self.field(rows), problem.schema.columns["value"])
            }
        drawer = self.problem.solver.drawer(rows)

        def anomaly(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            return draw["field_sd"] * drawer(self.state(draw)[0], rng)

        title = f"{problem.value_unit} less its regression, whose covariates the map lacks"
        return {"field": self.mapped(fit, rows, anomaly, title)}
