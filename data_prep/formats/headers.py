"""Tell a header, a row of units and a row of data apart."""

import re

import numpy as np

from data_prep.numbers import MISSING

_NUMBER = re.compile("[+\u2212-]?(\\d+([.,]\\d*)?|[.,]\\d+)([eE][+-]?\\d+)?")
_UNIT = re.compile(
    r"""(?ix) deg\w*(\s\w)? | utc | gmt | [°º%].* | [cmk]?m | ft | [hk]?pa | mb | mbar | dbar | psu
    | pp[mbt]v? | k | celsius | kelvin | percent | yr | sec | \(.+\) | \[.+\] | meters? | metres?
    | [^\W\d]{1,9}/[^\W\d]{1,3}[\d²³^]* | [^\W\d]+\ [^\W\d]+-\d.*"""
)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _numeric_columns(body: list[list[str]], width: int) -> list[int]:
    def filled(k: int) -> list[str]:
        cells = [row[k].strip() for row in body[:50] if len(row) > k]
        return [cell for cell in cells if cell.lower() not in MISSING]

    return [k for k in range(width) if 2 * sum(map(_is_number, filled(k))) > len(filled(k))]


def is_units(row: list[str], body: list[list[str]]) -> bool:
    """As ERDDAP and NDBC put under the header. USGS's RDB has widths and types there."""
    cells = [cell.strip() for cell in row]
    if len(cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in cells):
        return True
    above = [cells[k] for k in _numeric_columns(body, len(cells))]
    above = [cell for cell in above if cell.lower() not in (*MISSING, "1", "1e-3")]
    return not any(map(_is_number, above)) and any(map(_UNIT.fullmatch, above))


def is_data(row: list[str], body: list[list[str]], *, expected: bool = False) -> bool:
    """Whether a file's first row is like the others, and so no header.

    Where that is `expected`, because a comment above may be the header, less will do.
    """
    numeric = _numeric_columns(body, len(row))
    cells = [row[k].strip() for k in numeric]
    numbers = [float(c.replace(",", ".").replace("\u2212", "-")) for c in cells if _is_number(c)]
    if not numbers or len(numbers) < len(cells) * (0.5 if expected else 1):
        return False
    others = [k for k in range(len(row)) if k not in numeric]

    def is_like_its_column(k: int) -> bool:
        shapes = {re.sub(r"\d+", "0", line[k].strip()) for line in body[:50] if len(line) > k}
        return re.sub(r"\d+", "0", row[k].strip()) in shapes

    if others and all(map(is_like_its_column, others)):
        return True
    if not others and len(numbers) == len(row) == len(body[0]):
        return expected or numbers != list(range(len(row)))  # as pandas heads an array
    # A wide table is headed by its times or its sites' numbers.
    rising = len(numbers) > 1 and np.all(np.diff(numbers) > 0)
    if rising and (numbers[-1] < 1.5 * numbers[0] or np.allclose(np.diff(numbers, 2), 0)):
        return False
    return expected or any(number % 1 for number in numbers)
