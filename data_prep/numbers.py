"""Columns to numbers, refusing whatever would be misread in silence."""

import numpy as np
import pandas as pd

from data_prep.errors import refuse_rows

_MISSING = ["", "na", "n/a", "nan", "null", "#n/a", "<na>", "-", "--", "."]
_CODES = [-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32768.0, -32767.0]


def blank_missing(cells: pd.Series) -> pd.Series:
    """Trimmed text, with the usual spellings of 'missing' made missing."""
    stripped = cells.astype("str").str.strip()
    return stripped.mask(stripped.str.lower().isin(_MISSING))


def as_labels(column: pd.Series) -> pd.Series:
    """Site 7 is the same label whether or not a gap made its column floats."""
    text = blank_missing(column)
    return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(column) else text


def parse_numbers(column: pd.Series) -> pd.Series:
    """Floats, NaN where missing."""
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.astype(float)
    else:
        text = blank_missing(column).str.replace("\u2212", "-")
        refuse_rows(
            text.notna() & pd.to_numeric(text, errors="coerce").isna(),
            column,
            "is not a number; correct it, or leave the cell empty if it is missing",
        )
        numbers = text.astype(float)
    refuse_rows(np.isinf(numbers), column, "is not finite; leave the cell empty if it is missing")
    return numbers


def refuse_missing_codes(numbers: pd.Series) -> None:
    """Refuse -9999 and its kin where they lie far outside the column's other values."""
    coded = numbers.isin(_CODES) | (numbers.abs() > 9e36)
    others = numbers[~coded].dropna()
    if coded.any() and len(others):
        reach = others.max() - others.min()
        coded &= ~numbers.between(others.min() - reach, others.max() + reach)
    refuse_rows(coded, numbers, "looks like a code for a missing value; leave such cells empty")


def parse_measurements(column: pd.Series) -> pd.Series:
    numbers = parse_numbers(column)
    refuse_missing_codes(numbers)
    return numbers


def parse_counts(column: pd.Series) -> pd.Series:
    counts = parse_measurements(column)
    bad = (counts < 0) | (counts % 1 > 0)
    refuse_rows(bad, column, "is not a count; counts are whole numbers from 0")
    return counts
