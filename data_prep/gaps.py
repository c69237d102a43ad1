"""Numbers that providers write for a gap, told from values that only look like one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_prep.errors import refuse_rows
from data_prep.notes import NOT_MISSING

_SURE = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32768, -32767]
_SURE += [-999.999, -99999.9, -9999999, -9.99e8, -2147483647]
# These could be a longitude or a population, so only a column of some length can expose them.
_LIKELY = [-99, -99.9, -99.99, 9999, 9999.9, 99999, 999999]
# These are often values, so one alone is not enough to refuse a file.
_POSSIBLE = [-9, -9.9, -9.99, -9.999, -99.999, 99, 99.9, 99.99, 99.999, 999, 999.9, 999.99]
_POSSIBLE += [9999.99, 99999.9, 9999999, -88, -888, -8888, -777, -7777, -6999, 32767, 65535]
_ENOUGH_DISTINCT, _HUGE, _NEVER_A_VALUE = 10, 9e19, 9e36


class Suspect(NamedTuple):
    code: str
    rows: np.ndarray
    certain: bool


def holds_code(numbers: pd.Series | np.ndarray, codes: Iterable[float]) -> np.ndarray:
    """Equal within single precision, which is how most grids store their codes."""
    values = np.asarray(numbers, dtype=float)
    found = np.zeros(len(values), dtype=bool)
    for code in codes:
        found |= np.abs(values - code) <= abs(code) * (1e-6 if abs(code) > 1e15 else 1e-7)
    return found


def suspects(numbers: pd.Series, *, is_place: bool = False) -> Iterator[Suspect]:
    """The usual codes that a column holds, where they stand apart from its other values."""
    values = numbers.to_numpy(dtype=float)
    distinct = np.unique(values[~np.isnan(values)])
    huge = [value for value in {*distinct[:1], *distinct[-1:]} if abs(value) > _HUGE]
    usual = [*_SURE, *_LIKELY, *([] if is_place else _POSSIBLE), *huge]
    vouched = holds_code(distinct, numbers.attrs.get(NOT_MISSING, []))
    codes = [code for code in usual if holds_code(distinct[~vouched], [code]).any()]
    others = distinct[~holds_code(distinct, codes)]
    for code in codes:
        rows = holds_code(values, [code])
        many = len(distinct) > _ENOUGH_DISTINCT
        text = f"{code:.7g}" if code in huge else f"{code:.12g}"
        if not len(others):
            if code in _SURE or abs(code) > _NEVER_A_VALUE:
                yield Suspect(text, rows, True)
            continue
        reach, gap = others[-1] - others[0], max(others[0] - code, code - others[-1])
        if code in huge:
            if abs(code) > 1e3 * np.median(np.abs(others)) and gap > reach:
                yield Suspect(text, rows, True)
        elif gap > reach or (not is_place and _alone_below_zero(code, others)):
            telling = code in _LIKELY or rows.sum() > 1 or code % 1 != 0
            glaring = len(others) >= 5 and (gap > 20 * reach or (telling and code < 0 <= others[0]))
            if code in _SURE or (many and telling) or glaring:
                yield Suspect(text, rows, True)
            elif len(others) > 2:
                yield Suspect(text, rows, False)
        elif many and gap > reach / 4 and rows.sum() > max(2, len(values) / len(distinct)):
            yield Suspect(text, rows, False)


def _alone_below_zero(code: float, others: np.ndarray) -> bool:
    """-9 among amounts from 0 to 200 is within their spread, but is no amount."""
    if code >= 0 or others[0] < 0 or len(others) < 6:
        return False
    return bool(others[0] - code > 3 * np.median(np.diff(others[:6])))


def advice(code: str) -> str:
    return f"pass --missing={code}, or --not-missing={code} if it is a value"


def refuse_missing_codes(numbers: pd.Series, *, is_place: bool = False) -> None:
    for code, rows, certain in suspects(numbers, is_place=is_place):
        if certain:
            refuse_rows(rows, numbers, f"looks like a code for a missing value; {advice(code)}")
