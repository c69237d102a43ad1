"""Columns to numbers, refusing whatever would be misread in silence."""

import numpy as np
import pandas as pd

from data_prep.errors import refuse_rows

_MISSING = ["", "na", "n/a", "nan", "null", "#n/a", "#na", "<na>", "-", "--", ".", "\\n", "n.a."]
_CODES = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768, -32767]
# These could be a longitude or a population, so only a column of some length can expose them.
_DOUBTFUL_CODES, _ENOUGH = [-99, -99.9, -99.99, 9999, 9999.9, 99999, 999999], 10


def blank_missing(cells: pd.Series) -> pd.Series:
    """Trimmed text, with the usual spellings of 'missing' made missing."""
    stripped = cells.astype("str").str.strip()
    return stripped.mask(stripped.str.lower().isin(_MISSING))


def as_labels(column: pd.Series) -> pd.Series:
    """Site 7 is the same label whether or not a gap made its column floats."""
    text = blank_missing(column)
    if pd.api.types.is_float_dtype(column):
        return text.str.removesuffix(".0")
    composed = text.str.normalize("NFC")  # an accent can be written in two ways that look alike
    return composed if composed.nunique() < text.nunique() else text


def parse_numbers(column: pd.Series) -> pd.Series:
    """Floats, NaN where missing."""
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.astype(float)
    else:
        text = blank_missing(column).str.replace("\u2212", "-")
        wrong = text.notna() & pd.to_numeric(text, errors="coerce").isna()
        has_comma = text[wrong].str.fullmatch(r"[+-]?[\d.]*,[\d.,]+")
        if has_comma.all():
            refuse_rows(wrong, column, "can be read two ways; pass --decimal point or comma")
        refuse_rows(
            wrong & ~has_comma.reindex(wrong.index, fill_value=False),
            column,
            "is not a number; correct it, or name it with --missing if it stands for a gap",
        )
        numbers = text.astype(float)
    refuse_rows(np.isinf(numbers), column, "is not finite; leave the cell empty if it is missing")
    return numbers


def refuse_missing_codes(numbers: pd.Series) -> None:
    """Refuse -9999 and its kin where they lie far outside the column's other values."""
    codes = _CODES + _DOUBTFUL_CODES * (numbers.nunique() > _ENOUGH)
    coded = numbers.round(3).isin(codes) | (numbers.abs() > 9e36)
    others = numbers[~coded].dropna()
    if coded.any() and len(others):
        reach = others.max() - others.min()
        coded &= ~numbers.between(others.min() - reach, others.max() + reach)
    if coded.any():
        mend = f"leave such cells empty, or pass --missing={numbers[coded].iloc[0]}"
        refuse_rows(coded, numbers, f"looks like a code for a missing value; {mend}")


def parse_measurements(column: pd.Series) -> pd.Series:
    numbers = parse_numbers(column)
    refuse_missing_codes(numbers)
    return numbers


def parse_counts(column: pd.Series) -> pd.Series:
    counts = parse_measurements(column)
    bad = (counts < 0) | (counts % 1 > 0)
    refuse_rows(bad, column, "is not a count; counts are whole numbers from 0")
    return counts
