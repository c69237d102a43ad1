"""Predictive draws from rules of thumb, as wide as each rule's own errors in the fitted data."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.baselines.rules import OVERALL, RATE, WEIGHT, Rule, usual_rules
from models.core.contract.problem import Problem
from models.core.results.folds import Fold, make_folds, places

RESAMPLING = "the place's own values, resampled"
_DRAWS, _FEWEST_OWN, _INNER_FOLDS = 1000, 5, (5, 3, 2)
_LEAST_MEAN = 1e-9


def _exposure(rows: pd.DataFrame) -> np.ndarray:
    return rows["exposure"].to_numpy() if "exposure" in rows else np.ones(len(rows))


@dataclass(frozen=True)
class Practice:
    """What a model's baseline.py adds to the usual rules, from `practice(problem)`."""

    rules: dict[str, Rule] = field(default_factory=dict)
    exposure: Callable[[pd.DataFrame], np.ndarray] = _exposure
    counts: bool = False  # although the response's role allows fractions


@dataclass(frozen=True, eq=False)
class Baselines:
    """For one response of the problem that is left without a fold of `scheme`."""

    problem: Problem
    response: str
    scheme: str
    practice: Practice

    @property
    def counts(self) -> bool:
        return self.practice.counts or self.problem.schema.kinds[self.response] == "count"

    def draws(
        self, rows: pd.DataFrame, rng: np.random.Generator
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each rule's name and its (draw, row). The overall mean fills in where one is silent."""
        anywhere = self._about(OVERALL, self._centre(OVERALL, self._known, rows), rng)
        for name in self._rules:
            centre, draws = self._centre(name, self._known, rows), anywhere.copy()
            if self._trials[name].size and (answered := np.isfinite(centre)).any():
                draws[:, answered] = self._about(name, centre[answered], rng)
            yield name, draws
        yield RESAMPLING, self._resampled(rows, rng)

    @cached_property
    def _rules(self) -> dict[str, Rule]:
        return self.practice.rules | usual_rules(self.problem, self.counts)

    @cached_property
    def _known(self) -> pd.DataFrame:
        known = self.problem.scored.dropna(subset=self.response)
        known = known.assign(**{WEIGHT: self.practice.exposure(known)})
        known = known[known[WEIGHT] > 0]
        return known.assign(**{RATE: known[self.response] / known[WEIGHT]})

    def _about(self, name: str, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        expected, observed = self._trials[name]
        if self.counts:
            return _counts_about(centre, expected, observed, rng)
        errors = observed - expected
        return centre + rng.choice(errors - errors.mean(), (_DRAWS, len(centre)))

    def _centre(self, name: str, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
        centre = self._rules[name](known, rows) * self.practice.exposure(rows)
        return np.maximum(centre, _LEAST_MEAN) if self.counts else centre

    @cached_property
    def _inner_folds(self) -> list[Fold]:
        """Of the same scheme where the data allow, so that the errors are of a like task."""
        for count in _INNER_FOLDS:
            with suppress(InputError):
                return make_folds(self.problem, self.scheme, count)
        return make_folds(self.problem, "rows", 2)

    @cached_property
    def _trials(self) -> dict[str, np.ndarray]:
        """By rule, what it predicted in the inner folds and what was observed."""
        pairs: dict[str, list[np.ndarray]] = {name: [] for name in self._rules}
        for fold in self._inner_folds:
            known = self._known.drop(fold.hidden, errors="ignore")
            rows = self._known[self._known.index.isin(fold.predicted)]
            for name in self._rules if len(known) and len(rows) else ():
                centre = self._centre(name, known, rows.drop(columns=RATE))
                pairs[name].append(np.array([centre, rows[self.response]])[:, np.isfinite(centre)])
        return {name: np.hstack(own or [np.ones((2, 1))]) for name, own in pairs.items()}

    def _resampled(self, rows: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
        """From all places, for one that has few values."""
        place = pd.Series(places(self.problem.table), self.problem.table.index)
        known = self._known[self.response]
        own = {k: v.to_numpy() for k, v in known.groupby(place) if len(v) >= _FEWEST_OWN}
        every = known.to_numpy()
        return np.column_stack([rng.choice(own.get(k, every), _DRAWS) for k in place[rows.index]])


def _counts_about(
    centre: np.ndarray, expected: np.ndarray, observed: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Poisson, or negative binomial if the trials' squared errors were more than Poisson's."""
    # Weights of 1 / (1 + mean) keep the largest counts from deciding alone.
    excess = np.sum(((observed - expected) ** 2 - expected) / (1 + expected))
    dispersion = excess / np.sum(expected**2 / (1 + expected))
    if dispersion > 0:
        centre = rng.gamma(1 / dispersion, centre * dispersion, (_DRAWS, len(centre)))
    return rng.poisson(np.minimum(centre, 1e15), (_DRAWS, centre.shape[-1])).astype(float)
