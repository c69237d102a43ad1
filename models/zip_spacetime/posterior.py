"""Cell effects and counts given a draw."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from models.core.adequacy.dependence import dependence_findings
from models.core.bases.mean import slopes_at
from models.core.bases.sites import Sites
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.counts.checks import replicate_findings
from models.core.counts.limits import LARGEST_RATE
from models.core.results.summaries import describe_draws
from models.zip_spacetime.kernels import Inputs, draw_effects, leave_one_out
from models.zip_spacetime.problem import CellProblem

_MAP_DRAWS = 400
_QUADRATURE_TOLERANCE = 0.1  # in the whole log-likelihood, from draw to draw
_STREAKY = 2.0  # standard errors of the autocorrelation of independent years


def draw_counts(
    rng: np.random.Generator, eta: np.ndarray, sd: np.ndarray, p_zero: np.ndarray
) -> np.ndarray:
    rate = np.exp(np.minimum(eta + sd * rng.standard_normal(eta.shape), np.log(LARGEST_RATE)))
    rate[:, :2] *= rng.random(p_zero.shape) >= p_zero
    z = rng.poisson(rate)
    return z[:, :2] + z[:, 2:]


class Posterior(BasePosterior):
    problem: CellProblem

    def __init__(self, problem: CellProblem) -> None:
        super().__init__(problem)
        self._basis = problem.surface.basis(problem.cells.points)
        self._data = (np.array(problem.response, order="C"), *problem.layout(problem.options.nodes))
        self._features, self._regime = problem.features(problem.observed)
        self._year = problem.years.get_indexer(pd.Index(problem.year_of(problem.observed)))

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        inputs = self._inputs(draw)
        total, terms, p_zero = leave_one_out(inputs, rng.random((len(self._regime), 2)))
        eta = np.einsum("njk,nk->nj", inputs.surfaces[self.problem.cells.of_row], self._features)
        eta += inputs.year_effect.T[self._year]
        return Pointwise(
            terms, draw_counts(rng, eta, inputs.noise_sd.T[self._regime], p_zero), total
        )

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        law = self._law(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            given = law(draw, rng)
            return draw_counts(own_noise(rng, rows), *given)

        return predict

    def expected(self, rows: pd.DataFrame) -> Predictor:
        law = self._law(rows)

        def mean(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            eta, sd, p_zero = law(draw, rng)
            rate = np.exp(eta + sd**2 / 2)
            return rate[:, :2] * (1 - p_zero) + rate[:, 2:]

        return mean

    def _law(
        self, rows: pd.DataFrame
    ) -> Callable[[Draw, np.random.Generator], tuple[np.ndarray, ...]]:
        """Draws the rows' log rates, the sds of their noise, and their chances of a zero."""
        places, (features, regime) = Sites.of(rows), self.problem.features(rows)
        basis = self.problem.surface.basis(places.points)
        cell = self.problem.cells.find(places.points)
        design = self.problem.zero_covariates.matrix(rows)
        new_groups = self.problem.zero_covariates.new_groups(rows)
        keys = (places.points[cell < 0] + 0.0).view(np.uint64).tolist()
        years, year_of_row = np.unique(self.problem.year_of(rows), return_inverse=True)

        def law(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
            effects, seed = self._effects(draw, rng)[cell], int(rng.integers(2**63))
            new = [np.random.default_rng([seed, *key]).standard_normal(2) for key in keys]
            effects[cell < 0] = np.reshape(new, (-1, 2))  # the same in all of a new cell's chunks
            by_group = np.column_stack([new_groups(draw, rng) for _ in draw["zero_level"]])
            logit = _zero_logit(draw, design) + by_group
            p_zero = expit(logit + draw["cell_sd"] * effects[places.of_row])
            eta = np.einsum("njk,nk->nj", _surfaces(draw, basis)[places.of_row], features)
            if self.problem.options.year_effects:
                eta += self._year_effects(draw, years, seed)[year_of_row]
            return eta, draw["noise_sd"].T[regime], p_zero

        return law

    def _year_effects(self, draw: Draw, years: np.ndarray, seed: int) -> np.ndarray:
        """(year, component). A new year draws one effect, the same in all its cells and chunks."""
        known = self.problem.years.get_indexer(pd.Index(years))
        effects = draw["year_effect"].T[known]
        for k in np.flatnonzero(known < 0):
            key = int((years[k] + 0.0).view(np.uint64))
            effects[k] = np.random.default_rng([seed, key]).normal(0, draw["year_sd"])
        return effects

    def findings(self, fit: Draws) -> list[Finding]:
        advice = "A few counts lie beyond a lognormal tail: look for errors among the largest"
        most = len(self._basis) // 2
        if (knots := self.problem.options.knots) < most:
            advice += f", or try --knots {min(2 * knots, most)}"
        advice += "."
        findings = replicate_findings(fit, self.replicate, advice, 200)
        if (error := np.ptp(self.quadrature_errors(fit))) > _QUADRATURE_TOLERANCE:
            message = f"The cell effects' quadrature moves the log-likelihood by {error:.2g}."
            findings.append(Finding("failure", message, f"Use --nodes {2 * len(self._data[-1])}."))
        advice = "spatial_glmm has a field that changes with time, for one count at a time."
        replicates = self.few_replicates(fit)
        findings += dependence_findings(self.problem, replicates, space=advice, time=advice)
        return [*findings, *self._year_findings(fit)]

    def _year_findings(self, fit: Draws) -> list[Finding]:
        """Trends and index effects count each year as one independent piece of evidence."""
        if not self.problem.options.year_effects:
            message = "A year that is busy everywhere counts as evidence from every cell."
            advice = "Intervals of trends and index effects may be too narrow; use --year-effects."
            return [Finding("warning", message, advice)]
        effects = fit.samples("year_effect")
        lagged = np.sum(effects[..., 1:] * effects[..., :-1], axis=-1) / np.sum(effects**2, axis=-1)
        findings = []
        for name, value in zip(self.problem.components, lagged.mean(axis=0), strict=True):
            if value > _STREAKY / np.sqrt(effects.shape[-1]):
                message = (
                    f"The year effects of {name} run in streaks (autocorrelation {value:.2f})."
                )
                wider = np.sqrt((1 + value) / (1 - value))
                advice = f"Take its trend's interval as about {wider:.1f} times as wide."
                findings.append(Finding("warning", message, advice))
        return findings

    def quadrature_errors(self, fit: Draws) -> list[float]:
        """Of the whole log-likelihood at some draws, against three times the nodes."""
        finer = self.problem.layout(3 * self.problem.options.nodes)[-1]

        def error(draw: Draw, rng: np.random.Generator) -> float:
            inputs, uniforms = self._inputs(draw), rng.random((len(self._basis), 2))
            exact = draw_effects(inputs._replace(nodes=finer), uniforms)[0]
            return draw_effects(inputs, uniforms)[0] - exact

        return fit.map_draws(error, 8)

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, tables = self.problem, []
        places = pd.DataFrame(problem.cells.points, columns=["x", "y"])
        weights = fit.samples("weight")

        def add(component: str, quantity: str, draws: np.ndarray) -> None:
            tables.append(
                places.assign(component=component, quantity=quantity, **describe_draws(draws))
            )

        def p_zero(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            effects = draw["cell_sd"] * self._effects(draw, rng)
            return expit(_zero_logit(draw, problem.zero_design) + effects)

        zeros = np.array(fit.map_draws(p_zero, _MAP_DRAWS))
        for j, component in enumerate(problem.components):
            for k, (term, scale) in enumerate(problem.term_scales.items()):
                add(component, term, weights[:, j, k] @ self._basis.T / scale)
            if j < 2:
                add(component, "p_zero", zeros[..., j])
        made = {"surfaces": pd.concat(tables, ignore_index=True)}
        if problem.options.year_effects:
            years = pd.DataFrame({"component": problem.components})
            years = years.merge(pd.DataFrame({"time": problem.years}), how="cross")
            effects = fit.samples("year_effect").reshape(-1, len(years))
            made["year_effects"] = years.assign(**describe_draws(effects))
        return made

    def _inputs(self, draw: Draw) -> Inputs:
        logit = _zero_logit(draw, self.problem.zero_design)
        years = draw.get("year_effect", np.zeros((3, len(self.problem.years))))
        parameters = (_surfaces(draw, self._basis), draw["noise_sd"], logit, draw["cell_sd"], years)
        return Inputs(*(np.array(array, order="C") for array in parameters), *self._data)

    def _effects(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        return draw_effects(self._inputs(draw), rng.random((len(self._basis), 2)))[1]


def _surfaces(draw: Draw, basis: np.ndarray) -> np.ndarray:
    return np.tensordot(basis, draw["weight"], axes=(1, 2))


def _zero_logit(draw: Draw, design: np.ndarray) -> np.ndarray:
    return draw["zero_level"] + design @ slopes_at(draw, prefix="zero_").reshape(2, -1).T
