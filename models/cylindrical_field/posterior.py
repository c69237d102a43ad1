from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_softmax, logsumexp, softmax

from models.core.ops.cylinder_kernels import emissions
from models.core.ops.potts_kernels import pulls
from models.core.workflow.grids import Grid
from models.core.workflow.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.cylindrical_field.potts import corners
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import draw_vectors, kernel_parameters

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class Posterior(BasePosterior):
    problem: VectorProblem

    def __init__(self, problem: VectorProblem) -> None:
        super().__init__(problem)
        self._vectors, self._q = (
            problem.vectors(problem.site_of_row),
            problem.design["q"].to_numpy(),
        )

    def _logs(self, draw: Draw) -> tuple[np.ndarray, np.ndarray]:
        """(class, site): the log probability given z, and the log density of the site's vector."""
        problem, z = self.problem, np.array(draw["field_raw"], order="C")
        pull = np.sqrt(draw["coupling"]) * pulls(z, corners(problem.classes), *problem.graph.rows)
        return log_softmax(pull, axis=0), emissions(
            (kernel_parameters(draw, np), self._q, self._vectors)
        )[0]

    def _draw(self, draw: Draw, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return draw_vectors(kernel_parameters(draw, np)[labels], self._q[labels], rng)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        (prior, emitted), site, speeds = (
            self._logs(draw),
            self.problem.site_of_row,
            self.problem.speeds,
        )
        terms = logsumexp(prior + emitted, axis=0)[site] - np.log(np.where(speeds > 0, speeds, 1))
        return Pointwise(
            terms, self._draw(draw, rng.gumbel(prior).argmax(axis=0)[site], rng), float(terms.sum())
        )

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        """A cell without a vector takes its class from its neighbours'."""
        around, classes = self.problem.neighbours(rows), np.arange(self.problem.classes)

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            near = np.append(rng.gumbel(np.add(*self._logs(draw))).argmax(axis=0), -1)[around]
            own, votes = own_noise(rng, rows), np.sum(near[..., None] == classes, axis=1)
            new = own.gumbel(draw["coupling"] * votes).argmax(axis=1)
            return self._draw(draw, np.where(near[:, 4] < 0, new, near[:, 4]), own)

        return predictor

    def tables(self, fit: "Fit") -> dict[str, pd.DataFrame]:
        problem = self.problem
        drawn = fit.map_draws(lambda draw, _: softmax(np.add(*self._logs(draw)), axis=0), 500)
        chances = np.mean(drawn, axis=0)[:, problem.site_of_row]
        table = problem.observed[["x", "y", "u", "v"]].assign(regime=1 + chances.argmax(axis=0))
        table = table.assign(**{f"p_{k + 1}": own for k, own in enumerate(chances)})
        bic = problem.design[["bic", "agreement"]].to_dataframe().reset_index()
        return {"segments": table.reset_index(drop=True), "classes": bic}

    def fields(self, fit: "Fit") -> dict[str, xr.Dataset]:
        table, grid = (
            fit.tidy_tables["segments"],
            Grid.of_rows(self.problem.schema, self.problem.observed),
        )
        return {
            "segments": grid.labelled({name: table[name].to_numpy() for name in table.columns[4:]})
        }

    def findings(self, fit: "Fit") -> list[Finding]:
        preferred = int(self.problem.design["bic"].to_series().idxmin())
        if self.problem.options.classes or self.problem.classes == preferred < 5:
            return []
        message = "BIC chose 5 classes, the most on offer, as it does for a smooth field."
        if preferred != self.problem.classes:
            message = f"BIC prefers {preferred} classes, but no two starts agree on their map."
        return [Finding("warning", message, "Read the classes as a summary, or set --classes.")]
