import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from models.core.adequacy.misfit import Misfit
from models.core.bases.pixels import Pixels
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.fields.scale import Scale
from models.core.results.grids import Grid
from models.core.results.summaries import INTERVAL, describe_draws
from models.harmonic_regression import terms
from models.harmonic_regression.errors import draw_given
from models.harmonic_regression.kernels import Errors, one_series
from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.variation import Seasons


class Posterior(BasePosterior):
    problem: HarmonicProblem

    def __init__(self, problem: HarmonicProblem) -> None:
        super().__init__(problem)
        self._fitted = terms.regressors(
            problem, problem.fitted_columns, np.arange(len(problem.seen))
        )
        self._seasons = Seasons.over(len(problem.seen), problem.options.period)
        # A grid's observations are its amplitudes, which have no other scale.
        self.scale = Scale() if problem.pixels else problem.scale

    def _errors(self, draw: Draw, seasons: Seasons) -> list[tuple[np.ndarray, Errors]]:
        """For each mode: its errors over their shocks' sd, NaN where unseen, and their law."""
        problem, level = self.problem, self.problem.slow_level
        errors = np.full((len(problem.modes), seasons.waves.shape[1]), np.nan)
        residuals = problem.amplitudes - terms.coefficients_at(problem, draw) @ self._fitted
        errors[:, : len(problem.seen)] = residuals / draw["shock_sd"][:, None]
        phi, theta = (terms.padded(problem, kind, draw.get(kind)) for kind in ("ar", "ma"))
        scale, variances = np.ones(errors.shape), np.empty((len(errors), 0))
        if problem.has_seasonal_variance:
            scale = seasons.scale(draw["season_weight_raw"])
        if problem.options.wander:
            variances = level.variances(draw["wander_sd"] / draw["shock_sd"], draw["memory_raw"])
        return [
            (own, Errors(phi[k], theta[k], scale[k], variances[k], level.decays))
            for k, own in enumerate(errors)
        ]

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        problem, seen, sd = self.problem, self.problem.seen, draw["shock_sd"]
        passes = [one_series(*inputs) for inputs in self._errors(draw, self._seasons)]
        u, d = np.transpose([(made.u[seen], made.d[seen]) for made in passes], (1, 2, 0))
        own = (np.log(d / (2 * np.pi * sd**2)) - u**2 / d) / 2
        replicate = self.scale.backward(
            problem.modelled + (sd * rng.normal(-u / d, d**-0.5)).ravel()
        )
        joint = sum(made.log_likelihood for made in passes) - seen.sum() * np.log(sd).sum()
        jacobian = self.scale.log_jacobian(problem.response)
        return Pointwise(own.ravel() + jacobian, replicate, joint + jacobian.sum())

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        return self.scale.backward(values[0])

    def slow_part(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        """(mode, step): the level, the trend, and the mean of the wandering given the series."""
        wander = [one_series(*inputs).level for inputs in self._errors(draw, self._seasons)]
        line = terms.coefficients_at(self.problem, draw)[:, :2] @ self._fitted[:2]
        return np.where(self.problem.seen, line + draw["shock_sd"][:, None] * wander, np.nan)

    def amplitudes(self, rows: pd.DataFrame) -> Predictor:
        """(mode, row). At a fitted time it is predicted from the other times."""
        problem, step = self.problem, self.problem.step_of(rows)
        regressors = terms.regressors(problem, problem.columns(rows), step)
        seasons = Seasons.over(max(step.max() + 1, len(problem.seen)), problem.options.period)
        new_groups = problem.new_groups(rows)

        def amplitudes(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            by_group = np.array([new_groups(draw, rng) for _ in problem.modes])
            errors = np.array([draw_given(*inputs, rng) for inputs in self._errors(draw, seasons)])
            mean = terms.coefficients_at(problem, draw) @ regressors + by_group
            return mean + draw["shock_sd"][:, None] * errors[:, step]

        return amplitudes

    def _signal(self, rows: pd.DataFrame) -> Predictor:
        """A grid's seasonal means and patterns, on the formula's scale."""
        problem, amplitudes = self.problem, self.amplitudes(rows)
        pixel, season = problem.pixel_of(rows), problem.season(problem.step_of(rows))
        usual = problem.design["climatology"].to_numpy()[season, pixel]
        patterns = problem.design["patterns"].to_numpy()[:, pixel]
        return lambda draw, rng: usual + np.sum(amplitudes(draw, rng) * patterns, axis=0)

    def field(self, rows: pd.DataFrame) -> Predictor:
        if not self.problem.pixels:
            return self.predictor(rows)
        signal, sd = self._signal(rows), np.maximum(self.problem.residual_sd(rows), 1e-100)
        return lambda draw, rng: self.problem.scale.expected(signal(draw, rng), sd)

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        backward = self.problem.scale.backward
        if not self.problem.pixels:
            amplitudes = self.amplitudes(rows)
            return lambda draw, rng: backward(amplitudes(draw, rng)[0])
        signal, sd = self._signal(rows), self.problem.residual_sd(rows)
        return lambda draw, rng: backward(own_noise(rng, rows).normal(signal(draw, rng), sd))

    def findings(self, fit: Draws) -> list[Finding]:
        findings = self._trend_findings(fit)
        if not self.problem.pixels:  # a grid's observations are amplitudes, and not its user's rows
            misfit = Misfit.of_formula(self.problem, self.scale)
            findings += misfit.findings(self.problem, self.few_replicates(fit))
        return findings

    def _trend_findings(self, fit: Draws) -> list[Finding]:
        if self.problem.options.wander or not self.problem.options.trend:
            return []
        low, high = np.quantile(fit.samples("trend"), INTERVAL, axis=0)
        if np.all(low * high < 0):
            return []
        message = "Without a slow level, any wandering of the series reads as a certain trend."
        return [Finding("warning", message, "Use --wander before you report or extend it.")]

    def _future(self) -> pd.DataFrame:
        """The steps ahead for which the formula's columns are known."""
        problem, known = self.problem, len(self.problem.seen)
        rows = pd.DataFrame({"time": problem.steps.times(known + problem.options.ahead)[known:]})
        rows = rows[:0] if problem.schema.covariates else rows
        return problem.with_indices(rows).dropna()[["time"]]

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, tables = self.problem, {}
        names = {"trend": ["trend per period"], "effect": problem.covariates.names}
        if kept := [name for name in names if name in problem.priors]:
            draws = np.concatenate([np.atleast_3d(fit.samples(name)) for name in kept], axis=2)
            pairs = [(m, term) for m in problem.modes for name in kept for term in names[name]]
            draws = draws.reshape(len(draws), -1)
            table = pd.DataFrame(pairs, columns=["mode", "term"]).assign(**describe_draws(draws))
            tables["effects"] = table.assign(p_positive=(draws > 0).mean(axis=0))
        tried = pd.DataFrame(
            problem.design["tried"], columns=["mode", "harmonics", "ar", "ma", "score"]
        )
        tried = tried.astype(dict.fromkeys(tried.columns[:-1], int))
        tried["score"] -= tried.groupby("mode")["score"].transform("max")
        modes = np.array(problem.modes)[tried["mode"]]
        tables["selection"] = tried.assign(mode=modes, chosen=~tried["mode"].duplicated())
        if len(future := self._future()):
            draws = np.reshape(
                fit.map_draws(self.amplitudes(future)), (-1, len(future) * len(problem.modes))
            )
            table = pd.DataFrame({"mode": problem.modes}).merge(future, how="cross")
            tables["forecast"] = table.assign(**describe_draws(self.scale.backward(draws)))
        return tables

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        problem = self.problem
        if not problem.pixels:
            return {}
        pixels, future = Pixels.of(problem.rows), self._future()["time"].to_numpy()
        try:
            grid = Grid.of_rows(problem.schema, pixels.places)
        except InputError:  # scattered stations have EOFs too, but no NetCDF grid
            return {}
        names = [mode.replace(" ", "_") for mode in problem.modes]
        patterns = dict(zip(names, problem.design["patterns"].to_numpy(), strict=True))
        fields = {"patterns": grid.labelled(patterns)}
        if len(rows := pixels.rows(future)):
            fields["field"] = Grid.of_rows(problem.schema, rows).describe(fit, self.predictor(rows))
        return fields
