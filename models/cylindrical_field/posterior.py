import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_softmax, logsumexp, softmax

from models.core.adequacy.dependence import dependence_findings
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
from models.cylindrical_field.emission_kernels import Regimes, emissions
from models.cylindrical_field.potts import corners
from models.cylindrical_field.potts_kernels import pulls
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import Laws, draw_vectors


class Posterior(BasePosterior):
    problem: VectorProblem

    def __init__(self, problem: VectorProblem) -> None:
        super().__init__(problem)
        self._vectors = problem.vectors(problem.site_of_row)
        self._q = problem.design["q"].to_numpy()

    def _logs(self, draw: Draw) -> tuple[np.ndarray, np.ndarray]:
        """(class, site): the log probability given z, and the log density of the site's vector."""
        problem, z = self.problem, np.array(draw["field_raw"], order="C")
        pull = np.sqrt(draw["coupling"]) * pulls(z, corners(problem.classes), *problem.graph.rows)
        regimes = Regimes(Laws.of(draw).packed(), self._q, self._vectors)
        return log_softmax(pull, axis=0), emissions(regimes).logp

    def _draw(self, draw: Draw, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return draw_vectors(Laws.of(draw).packed()[labels], self._q[labels], rng)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        prior, emitted = self._logs(draw)
        site = self.problem.site_of_row
        speeds = self.problem.speeds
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

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem = self.problem
        drawn = fit.map_draws(lambda draw, _: softmax(np.add(*self._logs(draw)), axis=0))
        chances = np.mean(drawn, axis=0)[:, problem.site_of_row]
        table = problem.observed[["x", "y", "u", "v"]].assign(regime=1 + chances.argmax(axis=0))
        table = table.assign(**{f"p_{k + 1}": own for k, own in enumerate(chances)})
        bic = problem.design[["bic", "agreement"]].to_dataframe().reset_index()
        return {"segments": table.reset_index(drop=True), "classes": bic}

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        table = fit.once(self.tables)["segments"]
        grid = Grid.of_rows(self.problem.schema, self.problem.observed)
        return {
            "segments": grid.labelled({name: table[name].to_numpy() for name in table.columns[4:]})
        }

    def findings(self, fit: Draws) -> list[Finding]:
        advice = "The field varies smoothly within its classes; to fill gaps, use kriging."
        dependence = dependence_findings(self.problem, self.few_replicates(fit), space=advice)
        return self._class_findings() + dependence

    def _class_findings(self) -> list[Finding]:
        preferred = int(self.problem.design["bic"].to_series().idxmin())
        if self.problem.options.classes or self.problem.classes == preferred < 5:
            return []
        message = "BIC chose 5 classes, the most on offer, as it does for a smooth field."
        if preferred != self.problem.classes:
            message = f"BIC prefers {preferred} classes, but no two starts agree on their map."
        return [Finding("warning", message, "Read the classes as a summary, or set --classes.")]
