from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.results.grids import Grid
from models.spatial_glmm import checks, results
from models.spatial_glmm.new_rows import NewRows
from models.spatial_glmm.problem import MixedProblem, trials_of


class Posterior(BasePosterior):
    problem: MixedProblem
    chunks_are_joint = False

    def __init__(self, problem: MixedProblem) -> None:
        super().__init__(problem)
        dense = problem.fitted_rows.dense
        self._offsets = [part.offset(problem.observed, dense) for part in problem.parts]

    def _fitted(self, draw: Draw) -> list[np.ndarray]:
        rows, together = (
            self.problem.fitted_rows,
            zip(self.problem.parts, self._offsets, strict=True),
        )
        return [offset + rows.times(draw[f"{part.prefix}effect_raw"]) for part, offset in together]

    def _observe(
        self, draw: Draw, etas: list[np.ndarray], trials: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        together = zip(self.problem.parts, etas, strict=True)
        return np.prod([p.family.draw(eta, trials, p.given(draw), rng) for p, eta in together], 0)

    def replicate(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        return self._observe(draw, self._fitted(draw), self.problem.data.trials, rng)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        etas, (y, trials) = self._fitted(draw), self.problem.data
        together = zip(self.problem.parts, etas, strict=True)
        terms = np.sum(
            [p.family.log_density(y, eta, trials, p.given(draw)) for p, eta in together], 0
        )
        return Pointwise(terms, self._observe(draw, etas, trials, rng), float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        new, trials = NewRows(self.problem, rows), trials_of(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            etas = [new.linear_predictor(part, draw, rng) for part in self.problem.parts]
            return self._observe(draw, etas, trials, own_noise(rng, rows))

        return predict

    def field(self, rows: pd.DataFrame) -> Predictor:
        """Per unit of exposure, or per trial, and without the effect of a group that is new."""
        new = NewRows(self.problem, rows.drop(columns="exposure", errors="ignore"))

        def expected(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            product = np.ones(len(rows))
            for part in self.problem.parts:
                eta = new.linear_predictor(part, draw, rng, new_groups=False)
                product *= part.family.expected(eta, part.given(draw))
            return product

        return expected

    def expected(self, rows: pd.DataFrame) -> Predictor:
        effort, per_unit = np.asarray(rows.get("exposure", trials_of(rows))), self.field(rows)
        return lambda draw, rng: effort * per_unit(draw, rng)

    def over_grid(self, rows: pd.DataFrame) -> Callable[[np.ndarray], xr.Dataset] | None:
        if self.problem.family_name == "gaussian":  # its values are not amounts that add up
            return None
        return lambda sample: results.totals(Grid.of_rows(self.problem.schema, rows), rows, sample)

    def findings(self, fit: Draws) -> list[Finding]:
        return checks.findings(fit, self.replicate, self.few_replicates(fit))

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        tables = {"effects": results.effects(fit)}
        if self.problem.options.field == "areas":
            tables["areas"] = results.areas(fit, self.field)
        return {name: table for name, table in tables.items() if len(table)}

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        return results.field_maps(fit) if self.problem.options.field == "matern" else {}
