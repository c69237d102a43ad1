"""--where: keep the rows that meet conditions such as level=850 or year>=2000."""

import operator
import re
import shlex
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.names import find_column, is_row_number, listed
from data_prep.numbers import parse_labels, parse_numbers
from data_prep.times import parse_times

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (found := re.fullmatch(r"\s*(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*?)\s*", text)):
            raise InputError(f"where is '{text}'; write COLUMN=A,B, or use != < <= > or >=")
        return cls(found[1], found[2].replace("==", "="), found[3])

    def __str__(self) -> str:
        return f"--where {shlex.quote(self.column + self.sign + self.value)}"

    def met_by(self, column: pd.Series) -> np.ndarray:
        if self.sign in _ORDERS:
            cells, limit = parse_times(column), parse_times(pd.Series([self.value], name=str(self)))
            if cells.dtype.kind != limit.dtype.kind:
                kind = "a date, as in 2020-01-31" if cells.dtype.kind == "M" else "a number"
                raise InputError(f"{self}: compare '{column.name}' with {kind}")
            met = _ORDERS[self.sign](cells, limit[0]).to_numpy()
        else:
            met = self._equal(column) == (self.sign == "=")
        if not met.any():
            values = listed(list(column.dropna().unique()))
            raise InputError(f"{self} leaves no rows; '{column.name}' has {values}")
        return met

    def _equal(self, column: pd.Series) -> np.ndarray:
        """Nothing after the sign stands for a missing cell."""
        wanted = pd.Series(self.value.split(","), name=str(self))
        if column.dtype.kind in "iuf":
            cells = column.to_numpy(dtype=float)
            near = [np.isclose(cells, v, 1e-7, 0, equal_nan=True) for v in parse_numbers(wanted)]
            return np.any(near, axis=0)
        if column.dtype.kind == "M":
            return parse_times(column).isin(parse_times(wanted, seasons=False)).to_numpy()
        labels, whole = parse_labels(column), parse_labels(pd.Series([self.value]))
        # A label may have a comma of its own.
        options = whole if labels.isin(whole).any() else parse_labels(wanted)
        for absent in options[~options.isin(labels)].dropna() if self.sign == "=" else ():
            values = listed(list(labels.dropna().unique()))
            raise InputError(f"{self}: '{column.name}' has no '{absent}', but {values}")
        return labels.isin(options).to_numpy()


def selected(table: pd.DataFrame, conditions: list[Condition]) -> pd.DataFrame:
    for condition in conditions:
        if (name := find_column(table, condition.column)) is None:
            raise InputError(f"has no column for {condition}, but {listed(list(table), 20)}")
        table = table[condition.met_by(table[name])].reset_index(drop=True)
    return table


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """One of each set of rows that differ in nothing but a row number."""
    compared = [not is_row_number(column) for _, column in table.items()]
    return table[~table.loc[:, compared].duplicated()].reset_index(drop=True)
