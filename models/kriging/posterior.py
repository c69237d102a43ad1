from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from models.core.adequacy.cycles import cycle_findings
from models.core.adequacy.misfit import Misfit
from models.core.bases.formulas import split_formula
from models.core.bases.gaussian import LeaveOneOut
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding, Predictor
from models.core.fields.covariance import Swing
from models.core.fields.panel.layout import suits_panel
from models.core.fields.posterior import FieldPosterior, Signal
from models.core.fields.regression import regression_mean
from models.core.fields.solvers import State
from models.core.results.checks import overshoot_findings
from models.core.stations.lasting import LevelsElsewhere, lasting_at, left_out_findings
from models.core.stations.swing import FORGOTTEN_TOO_SOON
from models.kriging.levels import Levels, PanelLevels, SiteLevels
from models.kriging.problem import MOST_LASTING, KrigingProblem

_CHECKED_DRAWS, _MANY_ZEROS = 10, 0.15


class Posterior(FieldPosterior):
    problem: KrigingProblem

    def state(self, draw: Draw) -> tuple[State, np.ndarray, float]:
        """With each row's residual, in units of the field's sd, and the repeats' log density."""
        problem, sd = self.problem, float(draw["field_sd"])
        residual = (problem.modelled - regression_mean(draw, problem.columns)) / sd
        noise = float(problem.solver.usable_noise(draw["noise_sd"], sd) / sd) ** 2
        rate = float(1 / draw.get("time_range", np.inf))
        means, scatter = problem.solver.scatter(residual, noise)
        swing = Swing(draw["swing_sd"] / sd, draw["swing_range"]) if problem.has_swing else None
        return State(means, noise, rate, self.correlation(draw), swing), residual, float(scatter)

    @cached_property
    def _is_panel(self) -> bool:
        return suits_panel(self.problem.solver, self.problem.has_swing)

    def _levels(self, draw: Draw, state: State) -> Levels:
        prior = lasting_at(draw).covariance(self.problem.sites.points) / draw["field_sd"] ** 2
        return (PanelLevels if self._is_panel else SiteLevels)(self.problem.solver, state, prior)

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        state, residual, scatter = self.state(draw)
        cells = self.problem.cells
        sd = draw["field_sd"]
        if self.problem.has_lasting:
            logp, slope, precision = self._levels(draw, state).curvature()
        else:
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

    def _anomaly(self, rows: pd.DataFrame) -> Predictor:
        """The fields, without the regression."""
        drawer = self.problem.solver.drawer(rows)
        if not self.problem.has_lasting:
            return lambda draw, rng: draw["field_sd"] * drawer(self.state(draw)[0], rng)
        elsewhere = LevelsElsewhere(self.problem.sites, rows)

        def anomaly(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            sd, posterior = draw["field_sd"], self._levels(draw, self.state(draw)[0])
            levels = posterior.draw(rng)
            passing = sd * drawer(posterior.less(levels), rng)
            return passing + elsewhere.field(lasting_at(draw), sd * levels, rng)

        return anomaly

    def signal(self, rows: pd.DataFrame) -> Signal:
        """With the offsets of new stations, which all their rows share."""
        columns, anomaly = self.problem.columns_at(rows), self._anomaly(rows)
        elsewhere = LevelsElsewhere(self.problem.sites, rows) if self.problem.has_lasting else None
        new_groups = self.problem.covariates.new_groups(rows)

        def signal(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            mean = new_groups(draw, rng) + regression_mean(draw, columns) + anomaly(draw, rng)
            offsets = elsewhere.offsets(lasting_at(draw), rng) if elsewhere else 0.0
            return mean + offsets, draw["noise_sd"]

        return signal

    def field(self, rows: pd.DataFrame) -> Predictor:
        """Away from the fitted sites, a station's offset counts as noise."""
        problem, anomaly = self.problem, self._anomaly(rows)
        columns = problem.columns_at(rows)
        is_new = problem.sites.find(rows[["x", "y"]].to_numpy()) < 0

        def field(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            offset_sd = lasting_at(draw).station_sd if problem.has_lasting else 0.0
            noise_sd = np.hypot(draw["noise_sd"], is_new * offset_sd)
            mean = regression_mean(draw, columns) + anomaly(draw, rng)
            return problem.scale.expected(mean, noise_sd)

        return field

    def findings(self, fit: Draws) -> list[Finding]:
        findings, size = super().findings(fit), self.problem.options.neighbours
        if not self.problem.is_exact:
            message = f"The likelihood is Vecchia's approximation, with {size} neighbours."
            findings.append(Finding("ok", message, "To test it, raise --neighbours."))
        problem = self.problem
        findings += left_out_findings(problem.options.lasting, problem.observed, MOST_LASTING)
        misfit = Misfit.of_formula(problem, problem.scale)
        findings += misfit.findings(problem, self.few_replicates(fit))
        terms = split_formula(problem.options.formula)[1]
        findings += cycle_findings(problem, problem.less_seasons(problem.modelled), terms)
        findings += self._swing_findings()
        return findings + self._overshoot_findings(fit) + self._zero_findings()

    def _swing_findings(self) -> list[Finding]:
        problem = self.problem
        if problem.has_swing or not problem.shows_swing():
            return []
        flags = "--swing" if problem.is_exact else "--swing --likelihood exact, or fewer sites"
        return [Finding("warning", FORGOTTEN_TOO_SOON, f"To forecast, fit again with {flags}.")]

    def _zero_findings(self) -> list[Finding]:
        values = self.problem.response
        if values.min() < 0 or (share := np.mean(values == 0)) < _MANY_ZEROS:
            return []
        message = f"{share:.0%} of the values are exactly zero, which no Gaussian field gives."
        return [Finding("warning", message, "spatial_glmm takes counts, and amounts with zeros.")]

    def _overshoot_findings(self, fit: Draws) -> list[Finding]:
        problem, anomaly = self.problem, self._anomaly(self._map_rows())
        field = np.mean(fit.map_draws(anomaly, _CHECKED_DRAWS), axis=0)
        field += fit.samples("level").mean() if problem.covariates.has_intercept else 0.0
        smooth = problem.options.covariance != "exponential"
        advice = "Try a rougher --covariance." if smooth else "Look for outliers among the values."
        # Covariates may carry the values far from where the field alone would be.
        values = np.append(problem.modelled, problem.residuals + np.median(field))
        return overshoot_findings(field, values, advice)

    def _map_rows(self) -> pd.DataFrame:
        return self.map_rows(self.problem.times if "time" in self.problem.table else None)

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        problem, rows = self.problem, self.problem.schema.with_calendar(self._map_rows())
        if problem.options.covariates() <= set(rows):
            return {
                "field": self.mapped(fit, rows, self.field(rows), problem.schema.columns["value"])
            }
        anomaly = self._anomaly(rows)
        fitted = fit.samples("level").mean() if problem.covariates.has_intercept else 0.0

        def departure(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            """The field's own mean trades off against the level, which would swamp its sd."""
            return anomaly(draw, rng) + draw.get("level", 0.0) - fitted

        title = f"{problem.value_unit} less its fitted regression, whose covariates the map lacks"
        return {"field": self.mapped(fit, rows, departure, title)}
