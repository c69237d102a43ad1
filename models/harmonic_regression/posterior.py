from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from models.core.bases.pixels import Pixels
from models.core.ops.arma_kernels import one_series
from models.core.workflow.grids import Grid
from models.core.workflow.posterior import BasePosterior, Draw, Pointwise, Predictor, own_noise
from models.core.workflow.summaries import describe_draws
from models.harmonic_regression import terms
from models.harmonic_regression.errors import draw_given
from models.harmonic_regression.problem import HarmonicProblem

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class Posterior(BasePosterior):
    problem: HarmonicProblem

    def __init__(self, problem: HarmonicProblem) -> None:
        super().__init__(problem)
        self._fitted = terms.regressors(
            problem, problem.fitted_columns, np.arange(len(problem.seen))
        )

    def _errors(self, draw: Draw, steps: int) -> Iterator[tuple[Any, Any, Any]]:
        """For each mode: its errors over their shocks' sd, NaN where unseen; phi; and theta."""
        problem, errors = self.problem, np.full((len(self.problem.modes), steps), np.nan)
        residuals = problem.amplitudes - terms.coefficients(problem, draw, np) @ self._fitted
        errors[:, : len(problem.seen)] = residuals / draw["shock_sd"][:, None]
        polynomials = (terms.padded(problem, kind, draw.get(kind)) for kind in ("ar", "ma"))
        return zip(errors, *polynomials, strict=True)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        seen, sd = self.problem.seen, draw["shock_sd"]
        passes = [one_series(*inputs) for inputs in self._errors(draw, len(seen))]
        u, d, _ = np.transpose([result[3][:, seen] for result in passes], (1, 2, 0))
        own = (np.log(d / (2 * np.pi * sd**2)) - u**2 / d) / 2
        replicate = self.problem.response + (sd * rng.normal(-u / d, d**-0.5)).ravel()
        joint = sum(result[0] for result in passes) - seen.sum() * np.log(sd).sum()
        return Pointwise(own.ravel(), replicate, joint)

    def amplitudes(self, rows: pd.DataFrame) -> Predictor:
        """(mode, row). At a fitted time it is predicted from the other times."""
        problem, step = self.problem, self.problem.step_of(rows)
        regressors = terms.regressors(problem, problem.columns(rows), step)
        steps = max(step.max() + 1, len(problem.seen))

        def amplitudes(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            errors = np.array([draw_given(*inputs, rng) for inputs in self._errors(draw, steps)])
            mean = terms.coefficients(problem, draw, np) @ regressors
            return mean + draw["shock_sd"][:, None] * errors[:, step]

        return amplitudes

    def field(self, rows: pd.DataFrame) -> Predictor:
        problem, amplitudes = self.problem, self.amplitudes(rows)
        if not problem.pixels:
            return lambda draw, rng: amplitudes(draw, rng)[0]
        pixel, season = problem.pixel_of(rows), problem.season(problem.step_of(rows))
        usual = problem.design["climatology"].to_numpy()[season, pixel]
        patterns = problem.design["patterns"].to_numpy()[:, pixel]
        return lambda draw, rng: usual + np.sum(amplitudes(draw, rng) * patterns, axis=0)

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        field = self.field(rows)
        if not self.problem.pixels:
            return field
        sd = self.problem.design["residual_sd"].to_numpy()[self.problem.pixel_of(rows)]
        return lambda draw, rng: own_noise(rng, rows).normal(field(draw, rng), sd)

    def _future(self) -> pd.DataFrame:
        """The steps ahead for which the formula's columns are known."""
        problem, known = self.problem, len(self.problem.seen)
        rows = pd.DataFrame({"time": problem.steps.times(known + problem.options.ahead)[known:]})
        rows = rows[:0] if problem.schema.covariates else rows
        return problem.with_indices(rows).dropna()[["time"]]

    def tables(self, fit: "Fit") -> dict[str, pd.DataFrame]:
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
            tables["forecast"] = table.assign(**describe_draws(draws))
        return tables

    def fields(self, fit: "Fit") -> dict[str, xr.Dataset]:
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
