"""What the count regressions compute alike from a draw."""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from models.core.bases.additive import Design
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
from models.core.counts.problem import CountProblem

_RUNAWAY = 1000
_EXTREME = 1.5  # typical changes of a covariate from its mean: three standard deviations


class Rows(NamedTuple):
    designs: dict[str, Design]
    log_exposure: np.ndarray


class CountPosterior(BasePosterior):
    """A model gives `log_likelihood`, `draw_counts` and `mean_counts`, from its predictors."""

    problem: CountProblem

    def __init__(self, problem: CountProblem) -> None:
        super().__init__(problem)
        self.counts = np.ascontiguousarray(problem.response)
        self._fitted = self._rows(problem.observed)

    @property
    def remedy(self) -> str:
        """For counts more variable than the model allows."""
        raise NotImplementedError

    def log_likelihood(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        raise NotImplementedError

    def draw_counts(
        self, draw: Draw, values: dict[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        raise NotImplementedError

    def mean_counts(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        raise NotImplementedError

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        values = self._values(draw, self._fitted, 0)
        terms = self.log_likelihood(draw, values)
        return Pointwise(terms, self.draw_counts(draw, values, rng), float(terms.sum()))

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        counts = np.full(self.counts.shape, np.nan)
        for (rows, species), block in zip(self.problem.patterns, values, strict=True):
            counts[np.ix_(rows, species)] = block
        return counts

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        prepared = self._rows(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            values = self._values(draw, prepared, int(rng.integers(2**63)))
            return self.draw_counts(draw, values, own_noise(rng, rows))

        return predict

    def expected(self, rows: pd.DataFrame) -> Predictor:
        prepared = self._rows(rows)
        return lambda draw, rng: self.mean_counts(
            draw, self._values(draw, prepared, int(rng.integers(2**63)))
        )

    def findings(self, fit: Draws) -> list[Finding]:
        def replicate(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            return self.draw_counts(draw, self._values(draw, self._fitted, 0), rng)

        return [*replicate_findings(fit, replicate, self.remedy), *self._runaway_findings(fit)]

    def _runaway_findings(self, fit: Draws) -> list[Finding]:
        """A structural zero excuses any rate, so a curve can shoot up over a run of zeros."""
        rates = fit.map_draws(lambda draw, _: self._values(draw, self._fitted, 0)[""].max(1), 100)
        high = np.quantile(rates, 0.9, axis=0)
        if high.max() < np.log(_RUNAWAY * np.nanmax(self.counts)):
            return []
        row = self.problem.observed.index[high.argmax()] + 1
        message = f"The rate at row {row} may be over {_RUNAWAY} times the largest count."
        covariates = self.problem.predictors[""].covariates
        distances = np.abs(self._fitted.designs[""].fixed[high.argmax()]) / covariates.steps
        advice = "Check that row's covariates and exposure, and do not predict at rows like it."
        if distances.max(initial=0) > _EXTREME:
            name = covariates.names[distances.argmax()]
            advice = f"{name} is extreme there: check that value, or cap it in your table."
        return [Finding("warning", message, advice)]

    def _rows(self, rows: pd.DataFrame) -> Rows:
        designs = {prefix: p.design(rows) for prefix, p in self.problem.predictors.items()}
        return Rows(designs, self.problem.log_exposure(rows))

    def _values(self, draw: Draw, rows: Rows, seed: int) -> dict[str, np.ndarray]:
        """By prefix: log rates with their exposure, and probabilities of structural zeros."""
        values = {}
        for prefix, design in rows.designs.items():
            linear = _linear(draw, prefix, design, seed)
            is_zero = prefix.endswith("zero_")
            values[prefix] = expit(linear) if is_zero else linear + rows.log_exposure[:, None]
        values.setdefault("zero_", np.zeros_like(values[""]))
        return values


def _linear(draw: Draw, prefix: str, design: Design, seed: int) -> np.ndarray:
    def matrix(name: str) -> np.ndarray:
        return np.atleast_2d(draw[prefix + name]).T

    total = np.zeros((len(design.fixed), 1)) + draw[f"{prefix}level"]
    if design.fixed.size:
        total += design.fixed @ matrix("coefficient")
    if design.smooth.size:
        total += design.smooth @ matrix("smooth_weight")
    for k, (levels, labels) in enumerate(zip(design.levels, design.labels, strict=True)):
        effects, unseen = matrix("group_effect")[levels], levels < 0
        if unseen.any():  # a new level draws one effect, the same in all its rows and chunks
            codes, names = pd.factorize(labels[unseen])
            keys = (zlib.crc32(f"{prefix}{k}{name}".encode()) for name in names)
            new = [
                np.random.default_rng([seed, key]).normal(0, matrix("group_sd")[k]) for key in keys
            ]
            effects[unseen] = np.array(new)[codes]
        total += effects
    return total
