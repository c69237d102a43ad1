import numpy as np
import pandas as pd

from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.ops.errors import draw_errors, log_density
from models.core.ops.records import (
    contiguous,
)
from models.core.results.summaries import describe_draws
from models.gstar.changes import change_probabilities
from models.gstar.equations import spatial_inputs
from models.gstar.kernels import Spatial, spatial_errors
from models.gstar.problem import Columns, StationProblem

_FEWEST_DAYS = 20  # on which a group must report for its season to be compared
_HARMLESS_GAPS = 0.01  # share of station-days; at 0.03 rho's intervals already miss too often


class Posterior(BasePosterior):
    problem: StationProblem

    def __init__(self, problem: StationProblem) -> None:
        super().__init__(problem)
        self._fitted = problem.regression(problem.observed)

    def inputs(self, draw: Draw, columns: Columns) -> Spatial:
        day = self.problem.calendar
        daily_mean = (
            draw["intercept"][:, day.season]
            + draw["sine"][:, day.season] * np.sin(day.angle)
            + draw["cosine"][:, day.quarter] * np.cos(day.angle)
        )
        return spatial_inputs(
            columns,
            self.problem.options.errors,
            daily_mean=daily_mean,
            lag=draw["lag"],
            type_effect=draw.get("type_effect"),
            rho=draw["rho"],
            sd=draw["error_sd"],
            widening=draw["widening"],
            nu=draw.get("nu", 1.0),
        )

    def _errors(self, draw: Draw, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
        """Standardised errors and their scales, in the rows' order."""
        x, order = contiguous(self.inputs(draw, columns)), columns.order
        z, scales = np.empty((2, len(order)))
        z[order] = np.concatenate([spatial_errors(x, g) for g in range(len(x.rho))])
        scales[order] = x.scales[x.day // len(self.problem.dates), x.kind]
        return z, scales

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """A row's term is its error's density and an equal share of its day's log determinant."""
        problem, columns, nu = self.problem, self._fitted, draw.get("nu", 1.0)
        z, scales = self._errors(draw, columns)
        terms = log_density(problem.options.errors, z, nu) - np.log(scales)
        pairs = zip(problem.networks, draw["rho"], strict=True)
        shares = [
            n.log_determinants(rho) / np.maximum(n.present.sum(axis=1), 1) for n, rho in pairs
        ]
        terms[columns.order] += np.concatenate(shares)[columns.day]
        replicate = problem.response + scales * (
            draw_errors(problem.options.errors, len(z), nu, rng) - z
        )
        return Pointwise(terms, replicate, float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        """Given the station's earlier days and the other stations on that day."""
        problem, columns = self.problem, self.problem.regression(rows)
        columns.own[0] = 0

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            z, scales = self._errors(draw, columns)
            nu = draw.get("nu", 1.0)
            new = draw_errors(problem.options.errors, len(z), nu, own_noise(rng, rows))
            return problem.centre + scales * (new - z)

        return predictor

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, seasons, season = self.problem, self.problem.seasons, self.problem.calendar.season
        series = {name: fit.samples(name) for name in ("intercept", "sine")}
        settled = 1 - fit.samples("lag").sum(axis=2, keepdims=True)
        series = {
            "level": problem.centre + (series["intercept"] + 2 / np.pi * series["sine"]) / settled
        } | series
        table = pd.DataFrame({"season": seasons.astype(str)})
        levels = describe_draws(series["level"].reshape(len(settled), -1))
        tables = {
            "levels": pd.DataFrame({"group": problem.groups}).merge(table, "cross").assign(**levels)
        }
        used = np.all(
            [np.bincount(season, n.present.any(axis=1)) >= _FEWEST_DAYS for n in problem.networks],
            0,
        )
        if len(problem.groups) == 2 and used.any():
            parts = []
            for name, draws in series.items():
                summary = describe_draws((draws[:, 1] - draws[:, 0])[:, used])
                each, none = change_probabilities(
                    summary["mean"], np.asarray(seasons.quarter)[used]
                )
                parts.append(
                    table[used].assign(coefficient=name, **summary, p_change=each, p_no_change=none)
                )
            tables["differences"] = pd.concat(parts, ignore_index=True)
        return tables

    def findings(self, fit: Draws) -> list[Finding]:
        return [*self.gap_findings(), *self._shift_findings(fit)]

    def gap_findings(self) -> list[Finding]:
        missing = 1 - np.hstack([network.present for network in self.problem.networks]).mean()
        if missing <= _HARMLESS_GAPS:
            return []
        advice = (
            "rho and error_sd describe the stations that report on each day. Without gaps rho "
            "would be higher and error_sd lower; their intervals do not allow for that."
        )
        return [Finding("warning", f"{missing:.0%} of station-days are missing.", advice)]

    def _shift_findings(self, fit: Draws) -> list[Finding]:
        if "differences" not in fit.once(self.tables):
            return []
        level = fit.once(self.tables)["differences"].query("coefficient == 'level'")
        likely = ", ".join(level["season"][level["p_change"] > 0.5]) or "no season"
        chance = 1 - level["p_no_change"].iloc[0]
        message = (
            f"The groups' difference shifts with probability {chance:.2f}; over half at {likely}."
        )
        return [Finding("ok", message)]
