"""What the survey models compute alike from a draw."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.bases.sites import Sites
from models.core.counts.checks import replicate_findings
from models.core.counts.problem import log_exposure
from models.core.surveys.families import draw_counts, log_probability, shape_of
from models.core.surveys.problem import SurveyProblem
from models.core.workflow.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class SurveyPosterior(BasePosterior):
    """The states are sampled, so a pointwise term is a count's probability given them."""

    problem: SurveyProblem

    def __init__(self, problem: SurveyProblem) -> None:
        super().__init__(problem)
        self._fitted = self.log_rates(problem.observed)

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        """Log rates (step, cell), forecast as far as `steps`."""
        raise NotImplementedError

    def interpolation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def log_rates(self, rows: pd.DataFrame) -> Callable[[Draw, np.random.Generator], np.ndarray]:
        places, step = Sites.of(rows), self.problem.steps(rows)
        site, offset = (
            self.problem.sites.find(places.points),
            log_exposure(self.problem.schema, rows),
        )
        near, weights = (array[places.of_row] for array in self.interpolation(places.points))
        keys = (places.points[site < 0] + 0.0).view(np.uint64).tolist()

        def log_rate(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            seed, effects = int(rng.integers(2**63)), np.zeros(len(site))
            if "site_sd" in draw:  # a new site's effect is the same in all its chunks
                effects = draw["site_effect_raw"][site]
                effects[site < 0] = [
                    np.random.default_rng([seed, *key]).normal(0, draw["site_sd"]) for key in keys
                ]
            states = self.states(draw, step.max() + 1, rng)
            return (
                np.sum(states[step[:, None], near] * weights, axis=1)
                + effects[places.of_row]
                + offset
            )

        return log_rate

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        family, log_rate = self.problem.options.family, self._fitted(draw, rng)
        terms = log_probability(family, self.problem.response, log_rate, shape_of(draw))
        return Pointwise(
            terms, draw_counts(family, log_rate, shape_of(draw), rng), float(terms.sum())
        )

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        family, log_rate = self.problem.options.family, self.log_rates(rows)
        return lambda draw, rng: draw_counts(
            family, log_rate(draw, rng), shape_of(draw), own_noise(rng, rows)
        )

    def findings(self, fit: "Fit") -> list[Finding]:
        advice = "Intervals are too narrow: try --family negative_binomial."
        return replicate_findings(
            fit, lambda draw, rng: self.pointwise(draw, rng).replicate, advice
        )
