"""Delimited text as people save it: any Unicode form, four separators, decimal commas."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from data_prep.cells import Records, table_of
from data_prep.errors import InputError
from data_prep.limits import check_bytes
from data_prep.reading import Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GROWTH = 20  # from text to Python's strings


def read_delimited(path: Path, reading: Reading) -> pd.DataFrame:
    text = re.sub(r"\r\n?", "\n", decode(_content(path), reading.encoding)).rstrip("\x1a")
    if (at := text.find("\0")) >= 0:
        line = 1 + text.count("\n", 0, at)
        raise InputError(f"line {line} holds a NUL byte, so it may be damaged; export it again")
    text = re.sub(r"\A(?:\s*#.*\n)+", "", text)
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text = text[declared.end() :]
    separator = declared[1] if declared else _separator(text)
    return table_of(_records(text, separator), reading, separator)


def _content(path: Path) -> bytes:
    check_bytes(path.stat().st_size, _GROWTH)
    content = path.read_bytes()
    if content.startswith(b"PK\x03\x04"):
        raise InputError("is a zip archive or a workbook; unpack it, or give it the suffix .xlsx")
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked = bytearray()
    with gzip.open(path) as file:
        while piece := file.read(1 << 24):
            unpacked += piece
            check_bytes(len(unpacked), _GROWTH)
    return bytes(unpacked)


def decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and content[:200].count(0) > len(content[:200]) / 5:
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


def _records(text: str, separator: str) -> Records:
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
