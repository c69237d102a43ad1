"""What the survey models compute alike from a draw."""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from models.core.adequacy.cycles import cycle_findings, log_rates
from models.core.adequacy.dependence import dependence_findings
from models.core.bases.lattice import inverse_distance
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
from models.core.counts.problem import log_exposure
from models.core.ops.records import Number
from models.core.results.grids import Grid
from models.core.results.summaries import describe_draws
from models.core.surveys.ceiling import highest_totals
from models.core.surveys.drift import walk_modes, walked_on
from models.core.surveys.families import draw_counts, log_probability, shape_of
from models.core.surveys.gridded import GriddedSurvey
from models.core.surveys.problem import SurveyProblem
from models.core.surveys.regression import SurveyRegression

_MAP_DRAWS, _RECENCY = 400, 0.7


class SurveyPosterior(BasePosterior):
    """The states are sampled, so a pointwise term is a count's probability given them."""

    problem: SurveyProblem

    def __init__(self, problem: SurveyProblem) -> None:
        super().__init__(problem)
        self._fitted = self.log_rates(problem.observed)

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        """(step, cell), forecast as far as `steps`. Without crowding they are log rates."""
        raise NotImplementedError

    def mapped_effects(self, draw: Draw) -> Number:
        """What a map adds to the states. A lattice shows a site that has no effect of its own."""
        return 0.0

    def log_intensity(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        """(step, cell)"""
        states = self.problem.as_sites_see(self.states(draw, steps, rng))
        log_rates = self.problem.log_rate_of(states, self.mapped_effects(draw))
        return log_rates + self._common_terms(draw, states)[:, None]

    def _common_terms(self, draw: Draw, states: np.ndarray) -> np.ndarray:
        """By step, what the seasons and the ceiling add to all log rates."""
        problem, terms = self.problem, -self._above_ceiling(draw, states)
        if problem.seasons:
            terms += problem.seasons.at(draw, problem.times_of(len(states)))
        return terms

    def _above_ceiling(self, draw: Draw, states: np.ndarray) -> np.ndarray:
        """By step, what to take off all log rates to bring their total down to the ceiling."""
        problem, known = self.problem, len(self.problem.times)
        if len(states) <= known or not getattr(problem.options, "ceiling", False):
            return np.zeros(len(states))
        near, weights, share = self._for_totals
        local, own = np.sum(states[:, near] * weights, axis=2), draw.get("site_effect_raw", 0.0)
        if "site_drift_sd" in draw and not problem.drifts_in_state:
            own = own + self._walks(draw)[np.minimum(np.arange(len(local)), known - 1)]
        totals = logsumexp(problem.log_rate_of(local, own), axis=1, b=share)
        excess = totals[known:] - highest_totals(totals[:known], len(totals) - known)
        return np.append(np.zeros(known), np.maximum(excess, 0))

    @cached_property
    def _for_totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sites' cells and weights, and their shares: those visited of late count most."""
        problem = self.problem
        near, weights = self.interpolation(problem.sites.points)
        visits = problem.by_step_and_site(problem.exposure)
        share = _RECENCY ** np.arange(len(visits))[::-1] @ visits
        return near, self.pick(weights, np.full(len(near), 0.5)), share

    def interpolation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each point's nearest places, and their weights."""
        return inverse_distance(self.problem.places, points, self.problem.sites.spacing)

    def pick(self, weights: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The weights in one draw: a new site follows one neighbour, chosen at random."""
        chosen = np.sum(weights.cumsum(axis=1)[:, :-1] < uniform[:, None], axis=1)
        return np.eye(weights.shape[1])[chosen]

    def log_rates(self, rows: pd.DataFrame) -> Callable[[Draw, np.random.Generator], np.ndarray]:
        places, step = Sites.of(rows), self.problem.steps(rows)
        site = self.problem.sites.find(places.points)
        offset = log_exposure(self.problem.schema, rows)
        near, weights = self.interpolation(places.points)
        keys = (places.points[site < 0] + 0.0).view(np.uint64).tolist()
        terms, at = self._formula_terms(rows), (step[:, None], near[places.of_row])

        def log_rate(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            seed, effects = int(rng.integers(2**63)), np.zeros(len(site))
            # What is drawn for a new site is the same in all its chunks.
            own = [np.random.default_rng([seed, *key]) for key in keys]
            if "site_sd" in draw:
                effects = draw["site_effect_raw"][site]
                effects[site < 0] = [stream.normal(0, draw["site_sd"]) for stream in own]
            uniform = np.full(len(site), 0.5)
            uniform[site < 0] = [stream.random() for stream in own]
            states = self.problem.as_sites_see(self.states(draw, step.max() + 1, rng))
            mapped = np.sum(states[at] * self.pick(weights, uniform)[places.of_row], axis=1)
            at_rows = effects[places.of_row]
            if "site_drift_sd" in draw and not self.problem.drifts_in_state:
                at_rows += self.drift(draw, step.max() + 1, seed, site, own)[step, places.of_row]
            log_rates = self.problem.log_rate_of(mapped, at_rows)
            return log_rates + self._common_terms(draw, states)[step] + offset + terms(draw, seed)

        return log_rate

    def drift(
        self, draw: Draw, steps: int, seed: int, site: np.ndarray, own: list[np.random.Generator]
    ) -> np.ndarray:
        """(step, site). A site below zero is a new one, and draws from its `own` stream."""
        walks, sd = self._walks(draw), draw["site_drift_sd"]
        ahead, modes = max(steps - len(walks), 0), walk_modes(len(walks))
        shocks = np.random.default_rng(seed).standard_normal((ahead, walks.shape[1]))[:, site]
        walks = walks[:, site]
        for k, stream in zip(np.flatnonzero(site < 0), own, strict=True):
            walks[:, k] = stream.normal(0, sd, len(modes)) @ modes
            shocks[:, k] = stream.normal(size=ahead)
        return walked_on(walks, sd, shocks, self.problem.stretch)

    def _walks(self, draw: Draw) -> np.ndarray:
        return np.einsum("skt,sk->ts", self.problem.drift_modes, draw["site_walk_raw"])

    def _formula_terms(self, rows: pd.DataFrame) -> Callable[[Draw, int], np.ndarray | float]:
        """A level of a group that the fit never saw gets an effect from that group's law."""
        if self.problem.predictor is None:
            return lambda draw, seed: 0.0
        design = self.problem.predictor.design(rows)
        unseen = [
            pd.factorize(labels[levels < 0])
            for labels, levels in zip(design.labels, design.levels, strict=True)
        ]

        def terms(draw: Draw, seed: int) -> np.ndarray:
            total = design.fixed @ draw.get("effect", np.empty(0))
            total += design.smooth @ draw.get("smooth_weight_raw", np.empty(0))
            for k, (levels, (which, names)) in enumerate(zip(design.levels, unseen, strict=True)):
                keys = ([seed, k, zlib.crc32(name.encode())] for name in names)
                new = np.array([np.random.default_rng(key).normal() for key in keys])
                effects = draw["group_effect"][levels]
                effects[levels < 0] = draw["group_sd"][k] * new[which]
                total += effects
            return total

        return terms

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        family, log_rate = self.problem.options.family, self._fitted(draw, rng)
        shape, noise = shape_of(draw, log_rate), draw.get("noise_sd", 0.0)
        terms = log_probability(family, self.problem.response, log_rate, shape, noise)
        replicate = draw_counts(family, log_rate, shape, rng, noise)
        return Pointwise(terms, replicate, float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        family, log_rates = self.problem.options.family, self.log_rates(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            log_rate = log_rates(draw, rng)
            shape, noise = shape_of(draw, log_rate), draw.get("noise_sd", 0.0)
            return draw_counts(family, log_rate, shape, own_noise(rng, rows), noise)

        return predict

    def mapped_states(self, fit: Draws, ahead: int = 5) -> tuple[np.ndarray, np.ndarray]:
        """The fitted times and a few more, and draws of the states then."""
        problem, steps = self.problem, len(self.problem.times) + ahead
        states = fit.map_draws(lambda draw, rng: self.log_intensity(draw, steps, rng), _MAP_DRAWS)
        return problem.times_of(steps), np.array(states)

    def intensity(self, times: np.ndarray, states: np.ndarray) -> pd.DataFrame:
        places = pd.DataFrame(self.problem.places, columns=["x", "y"])
        rates = np.exp(np.minimum(states, 300)).reshape(len(states), -1)
        table = pd.DataFrame({"time": times}).merge(places, how="cross")
        return table.assign(median=np.median(rates, axis=0), **describe_draws(rates))

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        return {"intensity": self.intensity(*self.mapped_states(fit))}

    def findings(self, fit: Draws) -> list[Finding]:
        advice = "Intervals are too narrow: try --family negative_binomial."
        if self.problem.options.family == "negative_binomial":
            advice = "Intervals are too narrow for the largest counts: look at those rows."
        findings = replicate_findings(fit, self.replicate, advice)
        findings += self._dependence_findings(fit) + self._cycle_findings()
        return findings + self.forecast_findings(fit.once(self.tables)["intensity"])

    def _cycle_findings(self) -> list[Finding]:
        if not isinstance(problem := self.problem, SurveyRegression):
            return []
        rates = log_rates(problem.response, problem.exposure)
        return cycle_findings(problem, rates, problem.count_terms, problem.formula_flag)

    def _dependence_findings(self, fit: Draws) -> list[Finding]:
        in_space = in_time = "Judge the model by cross-validation, with --scheme future."
        for name in ("site_drift", "site_effects"):
            if not getattr(self.problem.options, name, True):
                in_time = f"Leave out --no-{name.replace('_', '-')}."
        replicates = self.few_replicates(fit)
        return dependence_findings(self.problem, replicates, space=in_space, time=in_time)

    def forecast_findings(self, intensity: pd.DataFrame) -> list[Finding]:
        """A mean above its own interval is that of a few wild draws, and changes with the seed."""
        totals = intensity.groupby("time")[["mean", "upper"]].sum()[len(self.problem.times) :]
        is_wild = (totals["mean"] > totals["upper"]).to_numpy()
        if not is_wild.any():
            return []
        message = (
            f"By step {is_wild.argmax() + 1} of a forecast, a few wild draws lift the mean rates "
            "above their own 95% intervals."
        )
        return [Finding("warning", message, "Read the forecast's median and interval instead.")]


class GriddedPosterior(SurveyPosterior):
    problem: GriddedSurvey

    def interpolation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.lattice.interpolation(points)

    def pick(self, weights: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return weights

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        table = fit.once(self.tables)["intensity"]
        maps = {name: table[name].to_numpy() for name in ("median", "mean", "sd", "lower", "upper")}
        return {"intensity": Grid.of_rows(self.problem.schema, table).labelled(maps)}
