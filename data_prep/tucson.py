"""Tree-ring files in the Tucson formats: .crn chronologies and .rwl ring widths."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_prep.chronology import build_chronology
from data_prep.errors import InputError

_HEADER = re.compile(r".{6} [123]( |$)")
_PLACE = re.compile(
    r"([ +-])(\d\d)(\d\d)([ +-]) ?(\d{2,3})(\d\d)(?=[\s_]+-?\d{1,4}\s+\d{4}\b|\s*$)"
)
_NO_INDEX = 9990
_MILLIMETRES = {999: 0.01, -9999: 0.001}  # by the mark that ends a series


def _lines(path: Path) -> Iterator[tuple[int, str, dict[str, Any]]]:
    """Numbered data lines, each with what the last header said of the site."""
    site: dict[str, Any] = {}
    for number, line in enumerate(path.read_text("latin1").splitlines(), start=1):
        if not line.strip() or line.startswith("#"):
            continue
        if not _HEADER.match(line) or (re.fullmatch(r"[\d\s.-]*", line[8:]) and line[12:].strip()):
            yield number, line, site
        elif line[7] == "1":
            codes = re.findall(r"\b[A-Z]{4}\b", line[20:])
            site = {"species": codes[-1]} if codes else {}
        elif line[7] == "2" and (found := _PLACE.search(line, 30)):
            north, east = (int(found[k + 1]) + int(found[k + 2]) / 60 for k in (1, 4))
            site |= {
                "lon": -east if found[4] == "-" else east,
                "lat": -north if found[1] == "-" else north,
            }


def _fields(number: int, line: str, start: int, width: int, step: int) -> list[int]:
    cells = [line[at : at + width] for at in range(start, start + 10 * step, step)]
    try:
        return [int(cell) for cell in cells[: max(k + 1 for k, c in enumerate(cells) if c.strip())]]
    except ValueError:
        raise InputError(f"line {number} is not in the Tucson format's fixed columns") from None


def _year(number: int, text: str) -> int:
    if not re.fullmatch(r"\s*-?\d+", text):
        raise InputError(f"line {number} has no year in the Tucson format's fixed columns")
    return int(text)


def read_chronologies(path: Path) -> pd.DataFrame:
    """Every chronology in a .crn file, or in several joined end to end."""
    rows: list[dict[str, Any]] = []
    for number, line, site in _lines(path):
        if not re.fullmatch(r"\s*-?\d+", line[6:10]) and rows:
            continue  # a closing line of statistics
        year, indices = _year(number, line[6:10]), _fields(number, line, 10, 4, 7)
        padded = indices[0] == _NO_INDEX or len(indices) > 10 - year % 10
        name = (line[:6].strip() + " " + line[82:].strip()).strip()
        rows += [
            {
                "chronology": name,
                **site,
                "time": year - padded * (year % 10) + k,
                "value": index / 1000,
            }
            for k, index in enumerate(indices)
            if index != _NO_INDEX
        ]
    if not rows:
        raise InputError("holds no ring indices")
    return pd.DataFrame(rows)


def _widths(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    rings: dict[str, dict[int, int]] = {}
    site: dict[str, Any] = {}
    for number, line, header in _lines(path):
        site, series, year = (
            header,
            rings.setdefault(line[:8].strip(), {}),
            _year(number, line[8:12]),
        )
        widths = dict(enumerate(_fields(number, line, 12, 6, 6), start=year))
        if widths.keys() & series.keys():
            raise InputError(f"line {number}: series {line[:8].strip()} has the year {year} twice")
        series |= widths
    columns = {}
    for name, series in rings.items():
        mark = series.pop(max(series))
        if mark not in _MILLIMETRES:
            raise InputError(
                f"series {name} does not end with 999 or -9999, so its unit is unknown"
            )
        columns[name] = pd.Series(series, dtype=float).where(lambda w: w >= 0) * _MILLIMETRES[mark]
    if not columns:
        raise InputError("holds no ring widths")
    table = pd.DataFrame(columns)
    years = np.arange(table.index.min(), table.index.max() + 1)
    return table.reindex(years).rename_axis("time"), site


def read_widths(path: str | PathLike[str]) -> pd.DataFrame:
    """A .rwl file in mm, with a row per year and a column per core. Negative codes are gaps."""
    try:
        return _widths(Path(path))[0]
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def read_widths_as_chronology(path: Path) -> pd.DataFrame:
    widths, site = _widths(path)
    return build_chronology(widths).assign(chronology=path.stem, **site)
