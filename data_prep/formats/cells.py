"""Rows of text cells to a table: find the header, and each column's type."""

import numpy as np
import pandas as pd

from data_prep import notes
from data_prep.errors import InputError
from data_prep.formats.headers import is_data, is_units
from data_prep.formats.quoting import Records
from data_prep.names import plain
from data_prep.numbers import blank_missing
from data_prep.places import degree_axis
from data_prep.reading import Reading

_NUMBER = r"[+-]?(?:\d+(?:{0}\d*)?|{0}\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{1} '\xa0\u202f]\d{{3}})+(?:{0}\d+)?"
_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
_LOOKED_AT, _FEWEST_SUMMED = 50, 8


def table_of(records: Records, reading: Reading, separator: str = "") -> pd.DataFrame:
    if not records:
        raise InputError("is empty")
    start, note = _header_position(records) if reading.skip is None else 0, ""
    first, below = records[start], [row for _, row in records[start + 1 : start + _LOOKED_AT]]
    if reading.header:
        records = [(0, reading.header_names), *records[start:]]
    elif reading.skip is None and below and is_data(first[1], below):
        records = [(0, [""] * len(first[1])), *records[start:]]
        note = "it has no header; name its columns with --header, or pass --skip 0 if it has one"
    else:
        records = records[start:]
    units = []
    if len(records) > 2 and is_units(records[1][1], [row for _, row in records[2:_LOOKED_AT]]):
        units = records.pop(1)[1]
    header, rows = _split(records, units)
    cells = pd.DataFrame(rows, columns=range(len(header)), dtype="str")
    table = pd.DataFrame({k: _typed(cells[k].rename(header[k]), reading, separator) for k in cells})
    if _ends_in_totals(table):
        raise InputError(f"line {records[-1][0]} holds the totals of the others; remove it")
    if separator == ";" and not reading.decimal:
        note = note or _doubt_of_points(cells[table.select_dtypes(float).columns], header)
    kept = [k for k, name in enumerate(header) if name or table[k].notna().any()]
    table = table[kept].set_axis([header[k] or f"column {k + 1}" for k in kept], axis=1)
    if units:
        table.attrs[notes.UNITS] = {k: unit.strip() for k, unit in zip(header, units, strict=False)}
    return notes.add_note(table, note)


def _doubt_of_points(numbers: pd.DataFrame, header: list[str]) -> str:
    """Beside decimal commas, 1.200 may be twelve hundred. Degrees often keep their points."""
    sample = numbers[:1000]
    if not any(column.str.contains(r",\d", na=False).any() for _, column in sample.items()):
        return ""
    for k in sample:
        column = sample[k]
        marked = column[column.str.contains(".", regex=False, na=False)].str.strip()
        if (
            len(marked)
            and marked.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}").all()
            and not degree_axis(header[k])
        ):
            cell = f"{marked.iloc[0]} in '{header[k]}'"
            return f"{cell} was read as a fraction; --decimal comma makes it thousands"
    return ""


def _ends_in_totals(table: pd.DataFrame) -> bool:
    if len(table) < 3:
        return False
    numbers = table.select_dtypes("number")
    above, last = numbers[:-1], numbers.iloc[-1]
    adds_up = np.isclose(above.sum(), last, rtol=1e-4) & (np.count_nonzero(above, axis=0) > 1)
    if table.iloc[-1].astype("str").str.fullmatch(r"(?i)(grand )?(totals?|sum):?").any():
        return bool(adds_up.any())
    return bool(len(table) > _FEWEST_SUMMED and adds_up.sum() == last.count() > 1)


def _header_position(records: Records) -> int:
    """Titles and notes fill fewer cells than the header, which names most of the columns."""
    filled = [sum(bool(cell.strip()) for cell in row) for _, row in records[:_LOOKED_AT]]
    return next(k for k, cells in enumerate(filled) if cells > max(filled) / 2)


def _split(records: Records, units: list[str]) -> tuple[list[str], list[list[str]]]:
    (header_line, first), *body = records
    header, rows = [" ".join(cell.split()) for cell in first], []
    while len(header) > 1 and not header[-1] and len(header) > len(records[-1][1]):
        header.pop()
    numbered = (
        len(row) == len(header) + 1 and row[-1] and row[0] == str(k + 1)
        for k, (_, row) in enumerate(body)
    )
    if body and header[0] and all(numbered):
        header.insert(0, "")  # R's write.table leaves the row names without a heading
    if body and [plain(name)[:3] for name in header[1:13:11]] == ["jan", "dec"]:
        body[-1][1].extend([""] * (len(header) - len(body[-1][1])))  # the year is not over
    for line, row in body:
        if len(row) < len(header) or "".join(row[len(header) :]).strip():
            where = f"the header on line {header_line}" if header_line else "the header"
            raise InputError(
                f"line {line} has {len(row)} cells but {where} has {len(header)}; give every "
                "line the same columns, or --skip the lines above the true header"
            )
        if row[: len(header)] != first[: len(header)] and row != units:  # files joined end to end
            rows.append(row[: len(header)])
    return header, rows


def _typed(cells: pd.Series, reading: Reading, separator: str) -> pd.Series:
    """Numbers where every cell is one. Identifiers such as 007 stay text."""
    stripped = blank_missing(cells)
    stripped = stripped.mask(stripped.isin(reading.text_codes(cells.name)))
    signed = stripped.str.replace("\u2212", "-")
    present = signed.dropna()
    if present.str.match(r"0\d|\d{16,}$").any():
        return stripped
    # A workbook's numbers arrive with a point, whatever its text cells have.
    for mark in [reading.decimal] if reading.decimal and separator else _MARKS:
        point, thousands = _MARKS[mark]
        plain = present.str.fullmatch(_NUMBER.format(point))
        if not (plain | present[~plain].str.fullmatch(_GROUPED.format(point, thousands))).all():
            continue
        if mark != reading.decimal and _is_ambiguous(present, mark, separator):
            continue
        digits = signed.str.replace(f"[{thousands} '\xa0\u202f]", "", regex=True)
        whole = len(present) == len(cells) and digits.str.fullmatch(r"[+-]?\d+").all()
        return digits.str.replace(",", ".").astype("int64" if whole else float)
    return stripped


def _is_ambiguous(numbers: pd.Series, mark: str, separator: str) -> bool:
    """1,234 is a thousand or about one, unless other cells or semicolons settle it."""
    marked = numbers[numbers.str.contains("[.,]")]
    if marked.empty or not marked.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}").all():
        return False
    return not (mark == "comma" and separator == ";")
