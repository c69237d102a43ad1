"""Spreadsheets, read by the same rules as text."""

import datetime
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from data_prep.errors import choose_part
from data_prep.formats.cells import table_of
from data_prep.limits import check_bytes
from data_prep.notes import add_note
from data_prep.reading import Reading

_ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.]+"


def read_workbook(path: Path, reading: Reading) -> pd.DataFrame:
    """The sheet named, or else the first that holds a table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), growth=6)
    with path.open("rb") as file:  # by content, since suffixes are often wrong
        book = CalamineWorkbook.from_filelike(file)
    names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if reading.sheet:
        names = [choose_part(book.sheet_names, reading.sheet, "sheets")]
    records, name = [], ""
    for name in names:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=reading.skip is None)
        rows = ([_text(cell) for cell in row] for row in cells)
        records = [(k + 1, row) for k, row in enumerate(rows) if "".join(row).strip()]
        records = [record for record in records if record[0] > int(reading.skip or 0)]
        if len(records) > 1 and len(records[0][1]) > 1:
            break
    table = table_of(records, reading)
    for k, (_, column) in enumerate(table.items()):
        if column.dtype == "str" and column.dropna().str.fullmatch(_ISO_TIME).all():
            table.isetitem(k, pd.to_datetime(column, format="ISO8601"))
    if len(book.sheet_names) > 1 and not reading.sheet:
        add_note(table, f"sheet '{name}' of {book.sheet_names} was read; --sheet chooses")
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return pd.Timestamp(cell).isoformat()
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
