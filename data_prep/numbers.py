"""Columns to numbers, refusing whatever would be misread in silence."""

import numpy as np
import pandas as pd

from data_prep.errors import refuse_rows
from data_prep.gaps import refuse_missing_codes

MISSING = ["", "na", "n/a", "nan", "null", "#n/a", "#na", "<na>", "-", "--", ".", "\\n", "n.a."]
_CENSORED = r"[<>\u2264\u2265]=?\s*[\d.,]+"
_NO_READING = r"unknown|missing|n\.?d\.?|bdl|b?lo[dq]|<\s*\w+|t|tr|trace|m+|\?+|\*+|no data|error"


def blank_missing(cells: pd.Series) -> pd.Series:
    """Trimmed text, with the usual spellings of 'missing' made missing."""
    stripped = cells.astype("str").str.strip()
    return stripped.mask(stripped.str.lower().isin(MISSING))


def as_labels(column: pd.Series) -> pd.Series:
    """Site 7 is the same label whether or not a gap made its column floats."""
    text = blank_missing(column)
    if pd.api.types.is_float_dtype(column):
        return text.str.removesuffix(".0")
    composed = text.str.normalize("NFC")  # an accent can be written in two ways that look alike
    return composed if composed.nunique() < text.nunique() else text


def parse_labels(column: pd.Series) -> pd.Series:
    """As `as_labels`, with any run of spaces, tabs or no-break spaces as one space."""
    return as_labels(column).str.replace("[\\s\xa0\u2000-\u200a\u202f\u3000]+", " ", regex=True)


def holds_numbers(column: pd.Series) -> bool:
    """Even with some cells like <0.5 or unknown, which are to be refused and not made levels."""
    if pd.api.types.is_numeric_dtype(column):
        return not pd.api.types.is_bool_dtype(column)
    text = blank_missing(column).dropna()
    numbers = pd.to_numeric(text.str.replace(",", ""), errors="coerce")
    others = text[numbers.isna()]
    if text.str.match(r"0\d").any() or numbers.isna().all():
        return False
    if isinstance(column.dtype, pd.CategoricalDtype) and others.empty:
        return False
    measured = numbers.nunique() > 5 or text[numbers.notna()].str.contains(r"[.,]\d").any()
    # 1, 2, 3 and >3 are classes, but 1, 2, 3 and unknown are numbers.
    usual = f"{_CENSORED}|{_NO_READING}" if measured else _NO_READING
    if others.str.fullmatch(usual, case=False).all() and (measured or numbers.nunique() > 2):
        return True
    return bool(numbers.notna().mean() > (0.5 if measured and others.nunique() <= 3 else 0.9))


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
        censored = wrong & text.str.fullmatch(_CENSORED)
        if censored.any():
            mend = f"--where '{column.name}!={text[censored].iloc[0]}'"
            problem = f"is a limit, not a number; replace it, or leave such rows out with {mend}"
            refuse_rows(censored, column, problem)
        refuse_rows(
            wrong & ~has_comma.reindex(wrong.index, fill_value=False),
            column,
            "is not a number; correct it, or name it with --missing if it stands for a gap",
        )
        numbers = text.astype(float)
    refuse_rows(np.isinf(numbers), column, "is not finite; leave the cell empty if it is missing")
    return numbers


def parse_measurements(column: pd.Series) -> pd.Series:
    numbers = parse_numbers(column)
    refuse_missing_codes(numbers)
    return numbers


def parse_counts(column: pd.Series) -> pd.Series:
    counts = parse_measurements(column)
    bad = (counts < 0) | (counts % 1 > 0)
    refuse_rows(bad, column, "is not a count; counts are whole numbers from 0")
    return counts
