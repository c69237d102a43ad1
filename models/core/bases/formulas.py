"""Covariate formulas. They may come from a saved fit, so they can run no code of their own."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.transforms import basis_spline, stateful_transform
from formulaic.transforms.contrasts import C, TreatmentContrasts

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import as_labels
from models.core.bases.r_notation import factor_columns, split_offsets, translated

_NUMPY = {
    name: getattr(np, name)
    for name in ("log", "log2", "log10", "log1p", "sqrt", "exp", "sin", "cos", "abs")
}
_FUNCTIONS = {*_NUMPY, "I", "C", "center", "scale", "poly", "bs", "cr"}
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.Constant, ast.Call, ast.keyword, ast.Compare),
    *(ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.cmpop),
)


def _factor(column: Any, baseline: Any = None) -> Any:
    """C(year, baseline=1998): a factor, contrasted against `baseline` or its first level."""
    labels = as_labels(pd.Series(column)).astype(object)
    return C(labels) if baseline is None else C(labels, TreatmentContrasts(str(baseline)))


@stateful_transform
def _b_splines(
    x: pd.Series, *arguments: object, _state: dict[str, float], **settings: object
) -> FactorValues:
    """bs(x, df=5), going on as a straight line beyond the fitted range, as cr() does."""
    if "extrapolation" in settings:
        return basis_spline(x, *arguments, _state=_state, **settings)

    def clipped(values: np.ndarray) -> FactorValues:
        return basis_spline(values, *arguments, _state=_state, extrapolation="clip", **settings)

    values = np.asarray(x, dtype=float)
    basis = clipped(values)
    low, high = _state["lower_bound"], _state["upper_bound"]
    step = 1e-7 * (high - low)
    if step and np.any((values < low) | (values > high)):
        below, above = np.minimum(values - low, 0), np.maximum(values - high, 0)
        for k, ends in clipped(np.array([low, low + step, high - step, high])).items():
            basis[k] += (below * (ends[1] - ends[0]) + above * (ends[3] - ends[2])) / step
    return basis


_CONTEXT = _NUMPY | {"pi": np.pi, "C": _factor, "bs": _b_splines}


def split_formula(formula: str) -> tuple[str, str]:
    """The text left and right of the tilde; the left may be empty.

    The right comes in formulaic's notation, and without offsets, which `Offset` takes care of.
    """
    left, _, right = formula.rpartition("~")
    return left.strip(), split_offsets(translated(right.strip()))[0]


def formula_columns(terms: str) -> set[str]:
    """The columns that the right side of a formula reads. Refuses all but plain arithmetic."""
    if re.search(r"(?<![\w.])s\(|\(\s*1\s*\|", re.sub(r"`[^`]*`", "", terms)):
        raise InputError(
            f"formula '{terms}': s() and (1|group) are terms of a response's mean, and this "
            "formula is of something else. Write bs(x, df=4) or C(group) in their place"
        )
    try:
        parsed = Formula(translated(terms))
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"formula '{terms}': {str(error).splitlines()[0]}") from None
    if not isinstance(parsed, SimpleFormula) or not terms.strip():
        raise InputError(f"formula '{terms}': expected terms joined by +, such as '~ a + log(b)'")
    columns = set()
    for factor in (factor for term in parsed for factor in term.factors):
        if factor.eval_method.value == "lookup":
            columns.add(factor.expr)
        elif factor.eval_method.value == "python":
            columns |= _expression_columns(factor.expr)
    return columns


def _expression_columns(expression: str) -> set[str]:
    quoted = set(re.findall(r"`([^`]*)`", expression))
    try:
        nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "pi", expression), mode="eval")))
    except SyntaxError:
        raise InputError(f"formula term '{expression}' is not an expression") from None
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    powers = [n.right for n in nodes if isinstance(n, ast.BinOp) and isinstance(n.op, ast.Pow)]
    if (
        not all(isinstance(node, _SYNTAX) for node in nodes)
        or not all(isinstance(name, ast.Name) and name.id in _FUNCTIONS for name in called)
        or any(isinstance(node, ast.Pow) for power in powers for node in ast.walk(power))
        or any("`" in text or "'" in text or '"' in text for text in quoted)
    ):
        raise InputError(
            f"formula term '{expression}' may use only columns, arithmetic and "
            f"{', '.join(sorted(_FUNCTIONS))}; compute anything else as a column"
        )
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return (names - {"pi"}) | quoted


@dataclass(frozen=True, eq=False)
class Covariates:
    """A formula's columns, with the levels, knots and scaling of the rows it was learnt on."""

    names: list[str]  # without the intercept
    has_intercept: bool
    centres: np.ndarray  # zero without an intercept
    steps: np.ndarray  # a typical change: the jump of a contrast, else two standard deviations
    _specification: Any
    _levels: dict[str, set[Any]]
    _redundant: list[str]

    @classmethod
    def learn(cls, terms: str, table: pd.DataFrame) -> Self:
        used = sorted(formula_columns(terms))
        matrix = _evaluate(Formula(translated(terms)), table, used)
        has_intercept = "Intercept" in matrix.columns
        values = _finite(matrix)
        redundant = _redundant_columns(values, has_intercept)
        values = values.drop(columns=redundant)
        centres = values.mean(axis=0).to_numpy() * has_intercept
        spreads = np.sqrt(((values - centres) ** 2).mean(axis=0).to_numpy())
        as_factor = factor_columns(terms)
        levels = {
            name: set(table[name])
            for name in used
            if name in as_factor or not pd.api.types.is_numeric_dtype(table[name])
        }
        jumps = (values.max() - values.min()).to_numpy()
        steps = np.where(values.nunique().to_numpy() == 2, jumps, 2 * spreads)
        names = [re.sub(r"\bC\(([^,)]+)[^)]*\)", r"\1", n).replace("[T.", "[") for n in values]
        return cls(names, has_intercept, centres, steps, matrix.model_spec, levels, redundant)

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """Centred columns for any rows. A level that the fit never saw is refused."""
        for name, levels in self._levels.items():
            unseen = ~table[name].isin(levels)
            refuse_rows(unseen, table[name], "is a level that the fitted data do not have")
        if not self.names:
            return np.empty((len(table), 0))
        matrix = _evaluate(self._specification, table, list(table.columns))
        return _finite(matrix).drop(columns=self._redundant).to_numpy(dtype=float) - self.centres


def _redundant_columns(values: pd.DataFrame, has_intercept: bool) -> list[str]:
    """The last column of each cr(), where the constant that its columns add up to is there already.

    Any other column that adds nothing is refused.
    """
    centres = values.mean() * has_intercept
    spreads = np.sqrt(((values - centres) ** 2).mean())
    kept: list[str] = []
    redundant = []
    for name in values.columns:
        tried = [*kept, name]
        flat = spreads[name] <= 1e-12 * abs(centres[name])
        scaled = (values[tried] - centres[tried]) / spreads[tried]
        if not flat and np.linalg.matrix_rank(scaled) == len(tried):
            kept.append(name)
        elif not flat and _ends_a_natural_spline(name, values.columns):
            redundant.append(name)
        else:
            raise InputError(f"formula term '{name}' is constant or repeats others; remove it")
    return redundant


def _ends_a_natural_spline(name: str, names: pd.Index) -> bool:
    found = re.fullmatch(r"(.*\bcr\(.*\))\[(\d+)\](.*)", name)
    return found is not None and f"{found[1]}[{int(found[2]) + 1}]{found[3]}" not in names


def evaluate_term(term: str, table: pd.DataFrame) -> np.ndarray:
    """A term that is one numeric column, computed row by row."""
    columns = sorted(formula_columns(term))
    matrix = _evaluate(Formula(f"0 + {translated(term)}"), table, columns)
    numeric = all(pd.api.types.is_numeric_dtype(table[name]) for name in columns)
    if not numeric or matrix.shape[1] != 1 or matrix.model_spec.transform_state:
        raise InputError(f"formula term '{term}' must be a numeric column, or arithmetic on some")
    return _finite(matrix).to_numpy()[:, 0]


def _evaluate(formula: Any, table: pd.DataFrame, columns: list[str]) -> Any:
    text = {name: object for name in columns if not pd.api.types.is_numeric_dtype(table[name])}
    learning = {"na_action": "ignore"} if isinstance(formula, SimpleFormula) else {}
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("error", "You are attempting to cast categorical data")
            return formula.get_model_matrix(table.astype(text), context=_CONTEXT, **learning)
    except (FormulaicError, UserWarning, ValueError) as error:
        raise InputError(f"formula: {str(error).splitlines()[0]}") from None


def _finite(matrix: Any) -> pd.DataFrame:
    values = pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").astype(float)
    for name in values:
        refuse_rows(~np.isfinite(values[name]), values[name], "is not finite; check the formula")
    return values
