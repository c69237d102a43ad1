"""What the models of frames compute alike from a draw."""

import copy
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from models.core.adequacy.misfit import Misfit
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.frames.conditionals import Conditionals
from models.core.frames.problem import FrameProblem
from models.core.results.grids import Grid

_MAP_DRAWS, _MOST_MAPPED = 400, 100_000


class FramePosterior(BasePosterior):
    problem: FrameProblem
    chunks_are_joint, has_mean = False, False

    def __init__(self, problem: FrameProblem) -> None:
        super().__init__(problem)
        self._at, self._gaps = problem.locate(problem.observed), np.isnan(problem.frames)
        self._later = problem.frames[:0]

    def mean(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        """What a model adds to the scales, (step, pixel)."""
        return np.zeros((steps, 1))

    def _completed(self, draw: Draw) -> np.ndarray:
        frames = self.problem.filled.copy()
        frames[self._gaps] += self.problem.changes[-1] * draw.get("gap_raw", 0.0)
        return frames

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """Given the other observations and the sampled gaps."""
        frames = self._completed(draw)
        about = frames - self.mean(draw, len(frames), rng)
        centre, variance, joint = Conditionals(self.problem, draw, len(frames)).leave_one_out(about)
        error, variance = (about - centre)[self._at], variance[self._at]
        terms = -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
        replicate = rng.normal(self.problem.response - error, np.sqrt(variance))
        return Pointwise(terms, replicate, joint)

    def field(self, rows: pd.DataFrame) -> Predictor:
        step, pixel = self.problem.locate(rows)
        known = len(self._gaps) + len(self._later)
        start, stop = min(step.min(), known - 1), max(step.max() + 1, known)
        usual = self.problem.usual(step, pixel)
        frames, analyse = np.vstack([self.problem.frames, self._later]), self.problem.scales.analyse
        fixed = None if self.has_mean or np.isnan(frames).any() else analyse(frames)

        def field(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            given, mean = Conditionals(self.problem, draw, known), self.mean(draw, stop, rng)
            if (columns := fixed) is None:
                about = np.vstack([self._completed(draw), self._later]) - mean[:known]
                columns = analyse(given.fill(about, rng))
            drawn = given.draw_field(columns, start, stop, rng) + mean[start:]
            return drawn[step - start, pixel] + usual

        return field

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        field = self.field(rows)
        return lambda draw, rng: own_noise(rng, rows).normal(
            field(draw, rng), draw["observation_sd"]
        )

    def given(self, rows: pd.DataFrame) -> Self:
        rows, fitted = rows.dropna(subset="value"), len(self._gaps)
        if rows.empty:
            raise InputError("has no values")
        times = rows["time"].map(self.problem.schema.time_axis.label)
        refuse_rows(self.problem.locate(rows)[0] < fitted, times, "is not after the fitted frames")
        updated = copy.copy(self)
        updated._later = self.problem.as_frames(rows)[fitted:]
        return updated

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        """The latest frames, as many as fit, and the forecast. After `given`, only the new."""
        problem, known = self.problem, len(self._gaps) + len(self._later)
        times = problem.steps.times(known + problem.options.ahead)
        count = len(self._later) or max(_MOST_MAPPED // len(problem.pixels.places), 1)
        rows = problem.pixels.rows(times[max(known - count, 0) :])
        grid = Grid.of_rows(problem.schema, rows)
        return {"field": grid.describe(fit, self.field(rows), draws=_MAP_DRAWS)}

    def spectral_radii(self, fit: Draws) -> np.ndarray:
        def radius(draw: Draw, _: object) -> float:
            root, link, *_ = Conditionals(self.problem, draw, 2).hidden
            return np.abs(np.linalg.eigvals(np.linalg.solve(root, link))).max()

        return np.array(fit.map_draws(radius, _MAP_DRAWS))

    def findings(self, fit: Draws) -> list[Finding]:
        low, middle, high = np.quantile(self.spectral_radii(fit), [0.025, 0.5, 0.975])
        message = f"The propagator's spectral radius is {middle:.4f} ({low:.4f} to {high:.4f})."
        radius = Finding("ok", message)
        if high >= 1:
            radius = Finding("warning", message, "Forecasts may explode: use --propagator stable.")
        return [radius, *Misfit().findings(self.problem, self.few_replicates(fit))]
