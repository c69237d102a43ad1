"""Lines of text to rows of cells, where a quote may have been left open."""

import csv
import re
from collections import Counter
from itertools import islice

type Records = list[tuple[int, list[str]]]  # the rows that hold anything, by line number


def split_lines(lines: list[str], separator: str) -> Records:
    """A quoted cell may run over several lines, unless those are whole rows themselves."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    first = islice((line for line in lines if line.strip()), 200)
    widths = Counter(len(_literal(line, separator)) for line in first)
    width = max(widths, key=lambda cells: (cells > 1) * widths[cells], default=0)
    records: Records = []
    start = 0
    while start < len(lines):
        start = _split_until_stray_quote(lines, start, separator, width, records)
    return [(number, row) for number, row in records if "".join(row).strip()]


def _split_until_stray_quote(
    lines: list[str], start: int, separator: str, width: int, records: Records
) -> int:
    """Add the rows from `start` to `records`, and return the line at which to begin again."""
    remaining = (lines[k] + "\n" for k in range(start, len(lines)))
    reader, at = csv.reader(remaining, delimiter=separator, skipinitialspace=True), start
    try:
        for row in reader:
            end = start + reader.line_num
            if (end > at + 1 or len(row) != width) and _swallows(lines[at:end], separator, width):
                break
            records.append((end, row))
            at = end
        else:
            return len(lines)
    except csv.Error:  # the open quote ran past the longest cell that csv allows
        pass
    records.append((at + 1, _literal(lines[at], separator)))
    return at + 1


def _swallows(lines: list[str], separator: str, width: int) -> bool:
    whole = [len(_literal(line, separator)) == width for line in lines if line.strip()]
    if not whole or not whole[0]:
        return False
    never_closed = sum(line.count('"') for line in lines) % 2 == 1
    return len(whole) == 1 or (any(whole[1:]) and (never_closed or width > 2))


def _literal(line: str, separator: str) -> list[str]:
    """One line's cells. A quote counts only if it is closed at the end of its cell."""
    mark = re.escape(separator)
    cell = rf'(?:^|{mark}) *(?:"((?:[^"]|"")*)"(?= *(?:{mark}|$))|([^{mark}]*))'
    if line.startswith(separator):  # or the empty first cell would take the separator with it
        return ["", *_literal(line[1:], separator)]
    return [bare or quoted.replace('""', '"') for quoted, bare in re.findall(cell, line)]
