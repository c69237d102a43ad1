"""Delimited text as people save it: any Unicode form, four separators, decimal commas."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO

import pandas as pd

from data_prep import notes
from data_prep.errors import InputError
from data_prep.formats.cells import table_of
from data_prep.formats.headers import is_data, is_units
from data_prep.formats.quoting import Records, split_lines
from data_prep.indices import is_index_file, parse_index
from data_prep.limits import check_bytes
from data_prep.names import listed
from data_prep.places import degree_axis
from data_prep.reading import Reading
from data_prep.time_columns import names_a_time

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKINGS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_COMMENT = ("#", "%")
_GROWTH = 20  # from text to Python's strings


def read_delimited(path: Path, reading: Reading) -> pd.DataFrame:
    lines = text_of(path, reading.encoding).split("\n")
    if reading.skip is None and not reading.header and is_index_file(lines):
        table = parse_index(lines).rename("value").reset_index()
        return notes.add_note(
            table, "it was read as a row for each year and a column for each month"
        )
    # Lines are blanked and not removed, so that messages count them as an editor does.
    skipped = min(int(reading.skip or 0), len(lines))
    lines[:skipped], comments, separator = [""] * skipped, [], None
    for k, line in enumerate(lines):
        if declared := re.fullmatch(r'"?sep=(.)"?', line):
            separator = declared[1]
        elif line.lstrip().startswith(_COMMENT):
            comments.append((k + 1, line))
        elif line.strip():
            break
        lines[k] = ""
    separator = separator or _separator([line for line in lines[k : k + 500] if line.strip()])
    records = _without_comments(split_lines(lines, separator), comments, separator)
    if not reading.header:
        records = [*_commented_header(comments, records, separator), *records]
    table = table_of(records, reading, separator)
    if ".xyz" in map(str.lower, path.suffixes) and list(table) == [f"column {k}" for k in "123"]:
        table.columns, table.attrs = ["x", "y", "value"], {}
    return table


def _without_comments(records: Records, comments: list[tuple[int, str]], separator: str) -> Records:
    """Further down, #12 may begin a row. It is a comment if it is no row, or came before."""
    width = max((len(row) for _, row in records[:20] if not row[0].startswith(_COMMENT)), default=0)
    earlier = [row for _, row in split_lines([line for _, line in comments[-3:]], separator)]
    return [
        (number, row)
        for number, row in records
        if not row[0].startswith(_COMMENT) or (len(row) == width > 1 and row not in earlier)
    ]


def _commented_header(comments: list[tuple[int, str]], records: Records, separator: str) -> Records:
    """Where the data begin at once, the last comment that names each column, and its units."""
    rows = [row for _, row in records[:50]]
    if not rows or not is_data(rows[0], rows[1:] or rows, expected=True):
        return []
    units: Records = []
    for number, line in reversed(comments):
        bare = line.strip().lstrip("#%").lstrip(" ")
        for _, cells in split_lines([bare], separator):
            if len(cells) != len(rows[0]) or not re.search(r"[^\W\d]", bare):
                continue
            if is_units(cells, rows) and not units and number > comments[0][0]:
                units = [(number, cells)]
                continue
            is_role = degree_axis(cells[0]) or names_a_time(cells[0]) or cells[0] in ("x", "site")
            if line.startswith("%") and len(comments) == 1 and separator != " " and not is_role:
                cells[0] = line.split(separator)[0]  # a column such as '% cover'
            return [(number, cells), *units]
    return []


def text_of(path: Path, encoding: str | None) -> str:
    text = re.sub(r"\r\n?", "\n", decode(_content(path), encoding)).rstrip("\x1a")
    if (at := text.find("\0")) >= 0:
        line = 1 + text.count("\n", 0, at)
        raise InputError(f"line {line} holds a NUL byte, so it may be damaged; export it again")
    return text


def _content(path: Path) -> bytes:
    check_bytes(path.stat().st_size, _GROWTH)
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive, archive.open(_only_member(archive)) as file:
            return _unpacked(file)
    for mark, opener in _PACKINGS.items():
        if content.startswith(mark):
            with opener(path) as file:
                return _unpacked(file)
    return content


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("is a workbook; give it the suffix .xlsx or .ods")
    if len(names) != 1:
        raise InputError(f"is a zip archive of {listed(names)}; unpack it, and name one")
    return names[0]


def _unpacked(file: IO[bytes] | BufferedIOBase) -> bytes:
    unpacked = bytearray()
    while piece := file.read(1 << 24):
        unpacked += piece
        check_bytes(len(unpacked), _GROWTH)
    if b"\0\0\0" in unpacked[:200] and not unpacked.startswith(tuple(_MARKS)):
        raise InputError("is compressed, and what it holds is not text; unpack it first")
    return bytes(unpacked)


def decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and content[:200].count(0) > len(content[:200]) / 5:
        if b"\0\0\0\0" in content[:200]:
            raise InputError(
                "is not text, nor in a format that is read; export it as CSV or NetCDF"
            )
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(marked or encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"'{encoding}' is not a known encoding") from None
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        western = from_bytes(content, cp_isolation=["cp1252"]).best()
        guess = western or from_bytes(content).best()
        mend = f"pass --encoding (perhaps {guess.encoding})" if guess else "export it as CSV"
        line, tried = 1 + content.count(b"\n", 0, error.start), marked or encoding or "UTF-8"
        raise InputError(f"is not {tried} text at line {line}; {mend}") from None


def _separator(lines: list[str]) -> str:
    """The separator that splits most of the first lines, header included, into equal parts."""

    def agreeing_lines(separator: str) -> int:
        widths = Counter(len(row) for _, row in split_lines(lines[:100], separator)[:50])
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;,|", key=agreeing_lines)
    return best if agreeing_lines(best) >= agreeing_lines(" ") - 2 and agreeing_lines(best) else " "
