"""A formula's offset(), which a model of counts takes as its exposure."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.names import find_column
from data_prep.numbers import parse_measurements
from models.core.bases.formulas import evaluate_term, formula_columns
from models.core.bases.r_notation import split_offsets, translated

_MULTIPLIERS = ("exposure", "expected")  # roles whose logarithm is added to the log rate


@dataclass(frozen=True)
class Offset:
    role: str
    expression: str

    @classmethod
    def of(cls, formulas: dict[str, str], roles: Collection[str]) -> Self | None:
        """From a model's formulas, by the name of their option."""
        parts = {
            name: split_offsets(translated(text.rpartition("~")[2]))[1]
            for name, text in formulas.items()
        }
        role = next((name for name in _MULTIPLIERS if name in roles), None)
        for name, offsets in parts.items():
            if offsets and (role is None or name != "formula"):
                raise InputError(
                    f"{name} '{formulas[name]}' cannot have an offset() in this model; "
                    f"make {offsets[0]} an ordinary term"
                )
        offsets = parts.get("formula", [])
        return cls(role, " + ".join(offsets)) if role and offsets else None

    @property
    def column(self) -> str:
        """The name of the column that holds the multiplier: `hours` for offset(log(hours))."""
        plain = re.fullmatch(r"log\(\s*(?:`([^`]*)`|([^\W\d]\w*))\s*\)", self.expression)
        return plain[1] or plain[2] if plain else f"exp({self.expression})"

    def added_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """With that column, where it has to be computed."""
        if self.column != f"exp({self.expression})":
            return table
        term, inputs = f"I({self.expression})", pd.DataFrame(index=table.index)
        for name in formula_columns(term):
            if (found := find_column(table, name, ())) is None:
                raise InputError(f"has no column '{name}' for the formula's offset")
            inputs[name] = parse_measurements(table[found])
        complete = inputs.dropna()
        multiplier = pd.Series(np.exp(evaluate_term(term, complete)), complete.index)
        return table.assign(**{self.column: multiplier})
