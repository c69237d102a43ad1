"""Delimited text as people save it: any Unicode form, four separators, decimal commas."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from data_prep.errors import InputError
from data_prep.numbers import blank_missing

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMBER = r"[+-]?(?:\d+(?:{0}\d*)?|{0}\d+)(?:[eE][+-]?\d+)?"


def read_delimited(path: Path, encoding: str | None = None) -> pd.DataFrame:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    text = re.sub(r"\r\n?", "\n", _decode(content, encoding)).lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"\A(?:\s*#.*\n)+", "", text)
    if declared := re.match(r"sep=(.)\n", text):
        text = text[declared.end() :]
    separator = declared[1] if declared else _separator(text)
    header, rows = _split(text, separator)
    table = pd.DataFrame(rows, columns=range(len(header)), dtype="str")
    table = pd.DataFrame({k: _typed(table[k], separator) for k in table})
    kept = [k for k, name in enumerate(header) if name or table[k].notna().any()]
    return table[kept].set_axis([header[k] or f"column {k + 1}" for k in kept], axis=1)


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and b"\0" in content[:200]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(f"'{encoding}' is not a known encoding") from None
    except UnicodeError:
        from charset_normalizer import from_bytes

        western = from_bytes(content, cp_isolation=["cp1252"]).best()
        guess = western or from_bytes(content).best()
        mend = f"pass --encoding (perhaps {guess.encoding})" if guess else "export it as CSV"
        raise InputError(f"is not {marked or encoding or 'UTF-8'} text; {mend}") from None


def _records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, each with its line number."""
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, row) for row in reader if "".join(row).strip()]


def _separator(text: str) -> str:
    """The separator that splits most of the first lines, header included, into equal parts."""

    def agreeing_lines(separator: str) -> int:
        widths = Counter(len(row) for _, row in _records(text[:20_000], separator)[:50])
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    best = max("\t;,|", key=agreeing_lines)
    return best if agreeing_lines(best) >= agreeing_lines(" ") - 2 and agreeing_lines(best) else " "


def _split(text: str, separator: str) -> tuple[list[str], list[list[str]]]:
    records = _records(text, separator)
    if not records:
        raise InputError("is empty")
    filled = [sum(bool(cell.strip()) for cell in row) for _, row in records[:50]]
    titles = next((k for k, cells in enumerate(filled) if cells > 1), 0) if max(filled) > 2 else 0
    header = [cell.strip() for cell in records[titles][1]]
    rows = []
    for line, row in records[titles + 1 :]:
        if len(row) != len(header):
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"line {line} has {len(row)} cells but the header on line "
                    f"{records[titles][0]} has {len(header)}; give every line the same columns"
                )
            row = row[: len(header)]
        rows.append(row)
    return header, rows


def _typed(cells: pd.Series, separator: str) -> pd.Series:
    """Numbers where every cell is one. Identifiers such as 007 stay text."""
    stripped = blank_missing(cells)
    present = stripped.dropna()
    if present.str.match(r"0\d|\d{16,}$").any():
        return stripped
    if present.str.fullmatch(_NUMBER.format(r"\.")).all():
        integers = len(present) == len(cells) and present.str.fullmatch(r"[+-]?\d+").all()
        return stripped.astype("int64" if integers else float)
    if present.str.fullmatch(_NUMBER.format(",")).all():
        with_comma = present[present.str.contains(",")]
        # 1,234 may be a thousand unless the file's separator says that commas are decimal.
        if separator == ";" or not with_comma.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}").all():
            return stripped.str.replace(",", ".").astype(float)
    return stripped
