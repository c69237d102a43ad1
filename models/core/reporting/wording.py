"""Estimates as parts of sentences, for each model's conclusions.py."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from data_prep import names
from models.core.contract.draws import Draws
from models.core.contract.problem import Problem
from models.core.results.checks import unmoved_from_prior
from models.core.results.summaries import interval

_MOST_STATED = 4
_COLUMN = re.compile(r"`[^`]*`|\b[^\W\d][\w.]*\b(?![\w.]*[(=])")  # and not a function or keyword


def with_interval(centre: float, lower: float, upper: float, unit: str = "") -> str:
    """As in '0.386 m (0.384 to 0.387)', to the digits that the interval can bear."""
    scale = min(upper - lower, abs(centre) or math.inf)
    if not 0 < scale < math.inf:
        return f"{centre:.3g} {unit}".strip()
    digits = 1 - math.floor(math.log10(max(scale, (upper - lower) / 10)))

    def shown(value: float) -> str:
        if not -9 < digits < 7:
            return f"{value:.3g}"
        return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"

    gap = " " * (unit not in ("", "%", "°"))
    return f"{shown(centre)}{gap}{unit} ({shown(lower)} to {shown(upper)})"


def of_draws(draws: np.ndarray, unit: str = "") -> str:
    """By the median, which is the same statement on any scale."""
    lower, upper = interval(draws)
    return with_interval(float(np.median(draws)), lower, upper, unit)


def listed(items: Sequence[object]) -> str:
    return names.listed(items, prose=True)


def excludes_zero(lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
    """What makes an effect clear."""
    return np.multiply(lower, upper) > 0


class Sentences(list[str]):
    """A list that prints, and shows in a notebook, as one sentence to a line."""

    def __str__(self) -> str:
        return "\n".join(self)

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(sentence)}</li>" for sentence in self)
        return f'<ul class="tex2jax_ignore">{items}</ul>'


class Effect(NamedTuple):
    """What a coefficient does to what. Under a log or logit link it `multiplies`."""

    target: str
    multiplies: bool = False

    def of(self, term: str, draws: np.ndarray) -> str:
        cause = term if term.endswith("]") else f"one unit more of {term}"
        if self.multiplies:
            return f"{cause} multiplies {self.target} by {of_draws(np.exp(draws))}"
        verb, sign = ("raises", 1) if np.median(draws) > 0 else ("lowers", -1)
        return f"{cause} {verb} {self.target} by {of_draws(sign * draws)}"


@dataclass(frozen=True, eq=False)
class Wording[P: Problem]:
    fit: Draws[P]
    tables: Callable[[], Mapping[str, pd.DataFrame]]  # as the user gets them
    _quoted: set[str] = field(default_factory=set)

    @property
    def problem(self) -> P:
        return self.fit.problem

    def samples(self, name: str) -> np.ndarray:
        """One variable's draws, for a sentence that will rest on them."""
        self._quoted.add(name)
        return self.fit.samples(name)

    def reservations(self) -> list[str]:
        """On what has been said so far, where it would pass a prior off as a finding."""
        unmoved = self.fit.once(unmoved_from_prior)
        if not (doubtful := [label for name, label in unmoved.items() if name in self._quoted]):
            return []
        return [f"Figures that rest on {listed(doubtful)} mostly restate the prior, not the data."]

    def has(self, name: str) -> bool:
        return name in self.fit.draws["posterior"].data_vars

    def column(self, role: str) -> str:
        return self.problem.schema.columns[role]

    def labels(self, name: str, axis: int = 0) -> list[str]:
        variable = self.fit.draws["posterior"][name]
        return [str(label) for label in variable[str(variable.dims[2 + axis])].to_numpy()]

    def unit(self, name: str) -> str:
        return self.problem.units().get(name, "").replace("length unit", self.length_unit)

    @property
    def length_unit(self) -> str:
        """As it reads after a number."""
        return self.problem.schema.length_unit.replace("length unit", "map units")

    @property
    def time_unit(self) -> str:
        return self.problem.schema.time_axis.unit

    def duration(self, draws: np.ndarray) -> str:
        """Of draws in the table's unit of time."""
        count, _, unit = self.time_unit.partition(" ")
        if count[0].isdigit():  # as in 10 minutes
            return of_draws(draws * float(count), unit)
        return of_draws(draws, f"{self.time_unit}s")

    def _draws(self, name: str, at: tuple[int, ...]) -> np.ndarray:
        draws = self.samples(name)
        for position in at:
            draws = draws[:, position]
        return draws

    def number(self, name: str, *at: int) -> str:
        """A variable, or one element of it, with its interval."""
        return of_draws(self._draws(name, at))

    def quantity(self, name: str, *at: int) -> str:
        """The same with its unit."""
        return of_draws(self._draws(name, at), self.unit(name))

    def by_axis(self, name: str) -> str:
        """A quantity with an element for each axis, which goes unnamed if there is only one."""
        axes = self.labels(name)
        if len(axes) == 1:
            return self.quantity(name, 0)
        return " and ".join(f"{self.quantity(name, k)} along {axis}" for k, axis in enumerate(axes))

    def lasting_levels(self, subject: str = "Stations") -> list[str]:
        if not self.has("lasting_sd"):
            return []
        return [f"{subject} keep levels of their own, with an sd of {self.number('lasting_sd')}."]

    def coefficients(self, effect: Effect, name: str = "coefficient", *at: int) -> list[str]:
        """The clearest terms in full, and the rest by name. `at` picks, say, one species."""
        if not self.has(name):
            return []
        draws = dict(zip(self.labels(name, len(at)), self._draws(name, at).T, strict=True))
        posterior = self.fit.draws["posterior"]
        smooths = posterior["smooth"].to_numpy().tolist() if "smooth" in posterior.coords else []
        curved = {_bare(label) for label in smooths}
        tangled = [term for term in _tangled(list(draws)) if _bare(term) not in curved]
        plain = {k: v for k, v in draws.items() if _bare(k) not in curved and k not in tangled}
        clear = [term for term, own in plain.items() if excludes_zero(*interval(own))]
        clear.sort(key=lambda term: -abs(plain[term].mean()) / plain[term].std())
        stated = (effect.of(term, plain[term]) for term in clear[:_MOST_STATED])
        sentences = [f"With the other terms held fixed, {clause}." for clause in stated]
        if others := clear[_MOST_STATED:]:
            sentences.append(
                f"There is also a clear effect on {effect.target} of {listed(others)}."
            )
        if unclear := [term for term in plain if term not in clear]:
            sentences.append(
                f"The data show no clear effect of {listed(unclear)} on {effect.target}."
            )
        if tangled:
            sentences.append(f"The terms {listed(tangled)} must be read together.")
        if smooths:
            sentences.append(f"The figures show how {effect.target} varies with {listed(smooths)}.")
        return sentences


def _tangled(terms: list[str]) -> list[str]:
    """Those that cannot change alone: parts of a spline, or terms that share a column."""
    stems = {term: re.sub(r"\[.*?\]", "", term) for term in terms}
    uses = Counter(name for stem in set(stems.values()) for name in set(_COLUMN.findall(stem)))
    return [
        term
        for term, stem in stems.items()
        if re.search(r"\b(bs|cr|poly)\(", stem) or any(uses[k] > 1 for k in _COLUMN.findall(stem))
    ]


def _bare(term: str) -> str:
    return re.sub(r"^I\((.*)\)$", r"\1", term.replace(" ", "").replace("`", ""))
