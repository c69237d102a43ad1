"""The scale on which a response is modelled."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from data_prep.errors import InputError, refuse_rows
from models.core.bases.formulas import split_formula
from models.core.reporting.wording import Effect


@dataclass(frozen=True)
class Scale:
    name: str = "identity"  # or log, log1p, sqrt

    @classmethod
    def of_formula(cls, formula: str) -> tuple[Self, str]:
        """The scale and the column that a left side such as log(zinc) names; it may be empty."""
        left = split_formula(formula)[0]
        found = re.fullmatch(r"(log|log1p|sqrt)\(\s*(.+?)\s*\)", left)
        name, column = found.groups() if found else ("identity", left)
        if re.search(r"[()+*/]", re.sub(r"^`[^`]*`$", "", column)):
            raise InputError(
                f"formula '{formula}': left of ~ goes a column, or its log(), log1p() or sqrt()"
            )
        return cls(name), column.strip("`")

    def check(self, column: pd.Series) -> None:
        if self.name == "log":
            refuse_rows(column <= 0, column, "has no logarithm; model it plainly or by its sqrt")
        elif self.name == "log1p":
            refuse_rows(column <= -1, column, "has no log1p; it must be above -1")
        elif self.name == "sqrt":
            refuse_rows(column < 0, column, "has no square root")

    def forward(self, values: np.ndarray) -> np.ndarray:
        transforms = {"log": np.log, "log1p": np.log1p, "sqrt": np.sqrt}
        return transforms.get(self.name, np.asarray)(values)

    def backward(self, z: np.ndarray) -> np.ndarray:
        if self.name == "sqrt":
            return np.maximum(z, 0.0) ** 2
        if self.name == "log1p":
            return np.expm1(z)
        return np.exp(z) if self.name == "log" else z

    def expected(self, mean: np.ndarray, sd: np.ndarray | float) -> np.ndarray:
        """The mean of `backward` of a normal."""
        if self.name == "sqrt":
            z = mean / sd
            return (mean**2 + sd**2) * ndtr(z) + mean * sd * np.exp(-(z**2) / 2) / np.sqrt(
                2 * np.pi
            )
        return mean if self.name == "identity" else self.backward(mean + sd**2 / 2)

    def log_jacobian(self, values: np.ndarray) -> np.ndarray:
        """A square root's is infinite at zero, so a zero counts as half the least other value."""
        if self.name == "sqrt":
            return -np.log(2 * np.sqrt(np.maximum(values, values[values > 0].min() / 2)))
        return np.zeros(len(values)) if self.name == "identity" else -self.forward(values)

    def effect(self, column: str) -> Effect:
        """What a coefficient on this scale does to the column."""
        return Effect(column, multiplies=True) if self.name == "log" else Effect(self.label(column))

    def label(self, column: str) -> str:
        return column if self.name == "identity" else f"{self.name}({column})"
