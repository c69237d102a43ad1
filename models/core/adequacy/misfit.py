"""Whether a model's errors suit the data: wild values, and spread that changes with level or place.

Each observation is compared with replicates of itself, which are drawn given the others.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem
from models.core.fields.scale import Scale
from models.core.results.folds import places

_FEWEST_ROWS = 30
_WILD = 10.0  # in typical errors
_UNEVEN, _CLEARLY = 1.5, 3.5  # the ratio of two spreads; and its logarithm in standard errors
_NORMAL_90 = 1.645  # nine in ten normal errors are smaller than this
_NORMAL_95 = 1.96
_MISSED_AT_MOST, _POORLY_COVERED = 0.08, 0.2  # shares missed at a sound place, and at a poor one
_WORTH_TELLING = 0.005  # a share of the places, which one odd pixel of an image is not
_POWERS = {"identity": 1.0, "sqrt": 0.5, "log": 0.0, "log1p": 0.0}  # as in Box and Cox (1964)
_BY_HAND = {
    "sqrt": "Fit the square root of the values instead.",
    "log": "Fit the logarithm of the values instead.",
}


class Misfit(NamedTuple):
    """How a model treats its response, and what its user can do about that."""

    remedies: Mapping[str, str] = _BY_HAND  # the advice that leads to a scale, by its name
    scale: Scale = Scale()
    shift: float = 0.0  # added to the values before they are put on that scale

    @classmethod
    def of_formula(cls, problem: Problem, scale: Scale) -> "Misfit":
        """For a model that takes its scale from the left of a formula."""
        column = _column(problem)
        quoted = column if column.isidentifier() else f"`{column}`"
        sides = {name: Scale(name).label(quoted) for name in ("identity", "sqrt", "log")}
        return cls(
            {k: f"Put {side} left of the ~ in --formula." for k, side in sides.items()}, scale
        )

    def findings(self, problem: Problem, drawn: np.ndarray) -> list[Finding]:
        """From replicates (draw, observation)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            replicates = self.scale.forward(drawn + self.shift)
            centre, observed = replicates.mean(0), self.scale.forward(problem.response + self.shift)
            errors = np.abs(observed - centre) / replicates.std(axis=0)
        is_judged = np.isfinite(errors)
        if self.scale.name == "sqrt":  # replicates that were cut off at zero have lost their spread
            is_judged &= replicates.min(axis=0) > 0
        if is_judged.sum() < _FEWEST_ROWS:
            return []
        errors = np.where(is_judged, errors, 0) * _NORMAL_90 / np.quantile(errors[is_judged], 0.9)
        wild = max(_WILD, _largest_own_error(replicates[:, is_judged]))
        expected, is_tame = self.scale.backward(centre), is_judged & (errors < _WILD)
        return [
            *_wild_findings(problem, errors, expected - self.shift, wild),
            *self._spread_findings(problem, errors[is_tame], expected[is_tame]),
            *_place_findings(problem.observed[is_judged], errors[is_judged]),
        ]

    def _spread_findings(
        self, problem: Problem, errors: np.ndarray, expected: np.ndarray
    ) -> list[Finding]:
        low, _, high = np.array_split(np.argsort(expected), 3)
        ratio = errors[high].mean() / errors[low].mean()
        doubt = np.hypot(*(errors[k].std() / errors[k].mean() / len(k) ** 0.5 for k in (low, high)))
        if abs(np.log(ratio)) < max(np.log(_UNEVEN), _CLEARLY * doubt):
            return []
        narrow, wide = ("high", "low") if ratio > 1 else ("low", "high")
        message = (
            f"Errors are {max(ratio, 1 / ratio):.1f} times as large where "
            f"{self.scale.label(_column(problem))} is {narrow} as where it is {wide}, beyond what "
            f"the model allows for. Its intervals are too narrow for {narrow} values, and too "
            f"wide for {wide} ones."
        )
        levels = np.median(expected[low]), np.median(expected[high])
        if better := self._better_scale(problem.response + self.shift, ratio, *levels):
            advice = self.remedies[better]
        elif ratio < 1 and self.scale.name == "identity":
            advice = "If the values are logarithms, fit the measurements themselves."
        else:
            advice = f"Do not rely on the chances that it gives of very {narrow} values."
        return [Finding("warning", message, advice)]

    def _better_scale(self, values: np.ndarray, ratio: float, low: float, high: float) -> str:
        """Errors that grow as level^b are evened out by a power that is lower by b. May be none."""
        if values.min() < 0 or not 0 < low < high:
            return ""
        own = _POWERS[self.scale.name]
        wanted = own - np.log(ratio) / np.log(high / low)
        allowed = [name for name in self.remedies if name != "log" or values.min() > 0]
        best = min([self.scale.name, *allowed], key=lambda name: abs(_POWERS[name] - wanted))
        return "" if best == self.scale.name else best


def _place_findings(rows: pd.DataFrame, errors: np.ndarray) -> list[Finding]:
    """A model has one size of noise for all places, but some instruments or sites are noisier."""
    place = places(rows)
    visits, missed = np.bincount(place), np.bincount(place, errors > _NORMAL_95)
    is_clear = stats.binom.sf(missed - 1, visits, _MISSED_AT_MOST) < 0.01 / len(visits)
    is_poor = is_clear & (missed > _POORLY_COVERED * visits)
    if is_poor.mean() < _WORTH_TELLING:
        return []
    worst = np.argmax(is_poor * missed / np.maximum(visits, 1))
    row = rows.index[place == worst].min() + 1
    message = (
        f"At {is_poor.sum():,} of {len(visits):,} places the errors are so much larger than "
        f"elsewhere that 95% intervals cover under {1 - _POORLY_COVERED:.0%}. At that of row "
        f"{row:,} they cover {1 - missed[worst] / visits[worst]:.0%}."
    )
    advice = "Look at those places' records, and do not rely on the intervals there."
    return [Finding("warning", message, advice)]


def _column(problem: Problem) -> str:
    return problem.schema.columns[problem.schema.responses[0]]


def _largest_own_error(replicates: np.ndarray) -> float:
    """Of any replicate from the others, in typical errors. Heavy tails lead one to expect it."""
    count, squares = len(replicates), (replicates - replicates.mean(axis=0)) ** 2
    left = np.maximum(squares.sum(axis=0) - squares * count / (count - 1), 1e-300)
    errors = np.sqrt(squares / left)
    return float(errors.max() * _NORMAL_90 / np.quantile(errors, 0.9))


def _wild_findings(
    problem: Problem, errors: np.ndarray, expected: np.ndarray, wild: float
) -> list[Finding]:
    """The neighbours of a wild value may look wild too, so only the worst is named."""
    if not (count := int(np.sum(errors >= wild))):
        return []
    worst, column = int(errors.argmax()), _column(problem)
    others = f". In all, {count:,} errors are over {wild:.0f} times it" if count > 1 else ""
    message = (
        f"In row {problem.observed.index[worst] + 1:,}, {column} is {problem.response[worst]:.4g} "
        f"where the other rows suggest {expected[worst]:.3g}, an error about "
        f"{errors[worst]:.0f} times the usual{others}."
    )
    advice = "Such a value pulls predictions near it. If it is a mistake, leave that cell empty."
    return [Finding("warning", message, advice)]
