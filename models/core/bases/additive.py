"""Formulas with smooths, s(x, k=10), and random intercepts, (1|group)."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import as_labels
from models.core.bases.formulas import Covariates, evaluate_term, formula_columns
from models.core.bases.splines import RankSpline, ThinPlate

_KNOTS, _CURVE_POINTS = 10, 60
_FARTHEST = 10  # fitted ranges beyond a smooth's own, where a wrong unit is the likely cause
_SMOOTH = re.compile(r"s\(\s*(.+?)\s*(?:,\s*k\s*=\s*(\d+)\s*)?\)")
_GROUP = re.compile(r"\(\s*1\s*\|\s*`?([^`|/:]+?)`?\s*\)")
_TOP_LEVEL = re.compile(r"`[^`]*`|[()+]")


class Terms(NamedTuple):
    fixed: str  # includes each smooth's straight line
    smooths: dict[str, int | None]
    groups: list[str]

    @classmethod
    def parse(cls, text: str) -> Self:
        fixed, smooths, groups = [], {}, []
        for term in _summands(text):
            if match := _SMOOTH.fullmatch(term):
                smooths[match[1]] = int(match[2]) if match[2] else None
                fixed.append(_as_term(match[1]))
            elif match := _GROUP.fullmatch(term):
                groups.append(match[1])
            elif re.search(r"\||(?<![\w`])s\(", re.sub(r"`[^`]*`", "", term)):
                raise InputError(
                    f"formula term '{term}': a smooth is s(x) or s(x, k=8), a random intercept "
                    "(1|group), and each stands alone between + signs"
                )
            else:
                fixed.append(term)
        return cls(" + ".join(fixed) if fixed else "1", smooths, list(dict.fromkeys(groups)))

    def columns(self) -> set[str]:
        return formula_columns(self.fixed) | set(self.groups)


def _as_term(expression: str) -> str:
    plain = re.fullmatch(r"`[^`]*`|\w+(\([^()]*\))?", expression)
    return expression if plain else f"I({expression})"


def _summands(text: str) -> list[str]:
    depth, cuts = 0, [-1]
    for token in _TOP_LEVEL.finditer(text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if token[0] == "+" and depth == 0:
            cuts.append(token.start())
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


class Design(NamedTuple):
    fixed: np.ndarray  # centred
    smooth: np.ndarray  # the bases of all smooths, side by side
    levels: np.ndarray  # (group, row) into the levels of all groups; -1 for one never seen
    labels: list[pd.Series]


class Curve(NamedTuple):
    column: int  # of the fixed ones, which is the smooth's straight line
    at: np.ndarray
    draws: np.ndarray  # (draw, at), about the curve's mean over the fitted rows


class UnseenGroups:
    """Draws each row's effects of groups that the fit never saw: one for all of a group's rows."""

    def __init__(self, design: Design, sd: str = "group_sd") -> None:
        self._levels, self._sd = design.levels, sd
        pairs = zip(design.labels, design.levels, strict=True)
        self._unseen = [pd.factorize(labels[levels < 0]) for labels, levels in pairs]

    def __call__(self, draw: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        effects = np.zeros(self._levels.shape[1])
        seed = int(rng.integers(2**63)) if self._unseen else 0
        for k, (of_row, labels) in enumerate(self._unseen):
            streams = ([seed, k, zlib.crc32(label.encode())] for label in labels)
            normals = np.array([np.random.default_rng(own).normal() for own in streams])
            effects[self._levels[k] < 0] += draw[self._sd][k] * normals[of_row]
        return effects


@dataclass(frozen=True, eq=False)
class Additive:
    """One linear predictor's design, as learnt from the fitted rows."""

    covariates: Covariates
    smooths: dict[str, ThinPlate | RankSpline]
    groups: dict[str, list[str]]
    ranges: dict[str, np.ndarray]  # of each smooth's argument

    @staticmethod
    def freeze(text: str, table: pd.DataFrame, ranks: bool = True) -> dict[str, xr.DataArray]:
        """Knots, spline weights and levels, under names for `thaw`."""
        terms, frozen = Terms.parse(text), {}
        if not Covariates.learn(terms.fixed, table).has_intercept:
            raise InputError(f"formula '{text}' needs its intercept")
        for k, (expression, size) in enumerate(terms.smooths.items()):
            x = evaluate_term(_as_term(expression), table)
            distinct = len(np.unique(x))
            size = min(_KNOTS, distinct // 2) if size is None else size
            if not 2 <= size <= min(distinct - 2, 100):
                raise InputError(
                    f"s({expression}) has {distinct} distinct values and {size} knots; it needs "
                    "2 to 100 knots, and two values more than knots"
                )
            spline = RankSpline.learn(x, size) if ranks else ThinPlate.learn(x, size)
            if isinstance(spline, RankSpline):
                frozen[f"quantiles_{k}"] = xr.DataArray(spline.quantiles)
                frozen[f"straight_{k}"] = xr.DataArray(spline.straight)
            frozen[f"knots_{k}"] = xr.DataArray(spline.knots)
            frozen[f"spline_{k}"] = xr.DataArray(spline.weights)
        for k, name in enumerate(terms.groups):
            levels = np.array(sorted(set(as_labels(table[name]))), dtype=object)
            if not 2 <= len(levels) <= 1000:
                raise InputError(f"(1|{name}) has {len(levels)} levels; it needs 2 to 1000")
            frozen[f"levels_{k}"] = xr.DataArray(levels)
        return frozen

    @classmethod
    def thaw(cls, text: str, table: pd.DataFrame, frozen: dict[str, np.ndarray]) -> Self:
        terms = Terms.parse(text)
        smooths: dict[str, ThinPlate | RankSpline] = {}
        for k, expression in enumerate(terms.smooths):
            knots, weights = frozen[f"knots_{k}"], frozen[f"spline_{k}"]
            if f"quantiles_{k}" in frozen:
                # A saved fit without it has curves that keep their straight parts.
                straight = frozen.get(f"straight_{k}", np.zeros((2, weights.shape[1])))
                smooths[expression] = RankSpline(knots, weights, frozen[f"quantiles_{k}"], straight)
            else:
                smooths[expression] = ThinPlate(knots, weights)
        groups = {
            name: list(map(str, frozen[f"levels_{k}"])) for k, name in enumerate(terms.groups)
        }
        ranges = {x: np.quantile(evaluate_term(_as_term(x), table), [0, 1]) for x in smooths}
        return cls(Covariates.learn(terms.fixed, table), smooths, groups, ranges)

    @property
    def smooth_of_basis(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.smooths)), [s.size for s in self.smooths.values()])

    @property
    def group_of_level(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.groups)), [len(g) for g in self.groups.values()])

    def smooth_argument(self, expression: str, table: pd.DataFrame) -> tuple[int, np.ndarray]:
        """Which fixed column is the smooth's straight line, and that column's values."""
        x, fixed = evaluate_term(_as_term(expression), table), self.covariates.matrix(table)
        return int(np.abs(fixed + self.covariates.centres - x[:, None]).max(axis=0).argmin()), x

    def curves(
        self, table: pd.DataFrame, slopes: np.ndarray, weights: np.ndarray
    ) -> dict[str, Curve]:
        """Each smooth over its fitted range, from draws of the coefficients and of the weights."""
        curves = {}
        for k, (expression, spline) in enumerate(self.smooths.items()):
            column, x = self.smooth_argument(expression, table)
            at = np.linspace(x.min(), x.max(), _CURVE_POINTS)
            bends = weights[:, self.smooth_of_basis == k] @ spline.basis(at).T
            curves[expression] = Curve(
                column, at, bends + np.outer(slopes[:, column], at - x.mean())
            )
        return curves

    def design(self, table: pd.DataFrame) -> Design:
        fixed, bases = self.covariates.matrix(table), [np.empty((len(table), 0))]
        for expression, spline in self.smooths.items():
            x = pd.Series(evaluate_term(_as_term(expression), table), table.index, name=expression)
            # A cubic would run away beyond the data, so only the straight part goes on.
            inside = np.clip(x.to_numpy(), *self.ranges[expression])
            bases.append(spline.basis(inside))
            wild = np.abs(x - inside) > _FARTHEST * np.ptp(self.ranges[expression])
            refuse_rows(wild, x, "is far outside the fitted range of its smooth; check its unit")
        labels = [as_labels(table[name]) for name in self.groups]
        levels, first = np.empty((len(labels), len(table)), dtype=np.int64), 0
        for k, known in enumerate(self.groups.values()):
            position = pd.Index(known).get_indexer(labels[k])
            levels[k], first = np.where(position < 0, -1, first + position), first + len(known)
        return Design(fixed, np.hstack(bases), levels, labels)
