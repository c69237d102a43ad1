"""Priors as plain data, so that they can be typed, checked and stored without PyMC."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from data_prep.errors import InputError

FAMILIES = {
    "Normal": ("mu", "sigma"),
    "StudentT": ("nu", "mu", "sigma"),
    "HalfNormal": ("sigma",),
    "HalfStudentT": ("nu", "sigma"),
    "HalfCauchy": ("beta",),
    "Exponential": ("lam",),
    "LogNormal": ("mu", "sigma"),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "Beta": ("alpha", "beta"),
    "LKJ": ("eta",),
    "Uniform": ("lower", "upper"),
}


@dataclass(frozen=True)
class Prior:
    """A PyMC family and its parameters, each a number or a list with one number per element."""

    family: str
    parameters: dict[str, float | list[float]]

    @classmethod
    def of(cls, family: str, *numbers: Any, **named: Any) -> Self:
        if family not in FAMILIES:
            raise InputError(f"'{family}' is not one of {', '.join(FAMILIES)}")
        names = FAMILIES[family]
        given = dict(zip(names, numbers, strict=False)) | named
        if set(given) != set(names) or len(numbers) + len(named) != len(names):
            raise InputError(f"write it as {family}({', '.join(names)})")
        values = {name: np.asarray(given[name], dtype=float) for name in names}
        for name, value in values.items():
            signed = name in ("mu", "lower", "upper")
            if value.ndim > 1 or not np.all(np.isfinite(value) & (signed | (value > 0))):
                raise InputError(f"{name} must be a {'finite' if signed else 'positive'} number")
        if family == "Uniform" and np.any(values["lower"] >= values["upper"]):
            raise InputError("lower must be below upper")
        return cls(family, {name: value.tolist() for name, value in values.items()})

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read 'HalfNormal(sigma=2)'. Nothing is evaluated."""
        try:
            call = ast.parse(text.strip(), mode="eval").body
            if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
                raise ValueError
            named = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
            return cls.of(call.func.id, *map(ast.literal_eval, call.args), **named)
        except InputError:
            raise
        except (SyntaxError, ValueError, TypeError):
            raise InputError("expected a family and numbers, such as Normal(0, 1)") from None

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "Uniform":
            return float(np.min(self.parameters["lower"])), float(np.max(self.parameters["upper"]))
        if self.family == "LKJ":
            return -1.0, 1.0
        if self.family in ("Normal", "StudentT"):
            return -np.inf, np.inf
        return 0.0, 1.0 if self.family == "Beta" else np.inf

    @property
    def size(self) -> int:
        return max(np.size(value) for value in self.parameters.values())

    def __str__(self) -> str:
        def shown(value: float | list[float]) -> str:
            return (
                f"[{', '.join(map(shown, value))}]" if isinstance(value, list) else f"{value:.4g}"
            )

        return f"{self.family}({', '.join(f'{k}={shown(v)}' for k, v in self.parameters.items())})"


def replace_priors(defaults: Mapping[str, Prior], chosen: Mapping[str, str]) -> dict[str, Prior]:
    """A replacement stays within its default's support, and its lists have the default's length."""
    priors = dict(defaults)
    for name, text in chosen.items():
        if name not in defaults:
            raise InputError(f"this model has no prior '{name}'; it has {', '.join(defaults)}")
        try:
            priors[name] = prior = Prior.parse(str(text))
        except InputError as error:
            raise InputError(f"prior {name}={text}: {error}") from None
        if (prior.family == "LKJ") != (defaults[name].family == "LKJ"):
            raise InputError(f"prior {name}={text}: correlations, and only they, take LKJ(eta)")
        low, high = defaults[name].support
        if prior.support[0] < low or prior.support[1] > high:
            raise InputError(f"prior {name}={text}: choose a family within ({low:g}, {high:g})")
        lengths = {len(v) for v in prior.parameters.values() if isinstance(v, list)}
        is_vector = any(isinstance(v, list) for v in defaults[name].parameters.values())
        if lengths - ({defaults[name].size} if is_vector else set()):
            raise InputError(f"prior {name}={text}: give single numbers, or as in {defaults[name]}")
    return priors
