"""Tree-ring files in the Tucson formats: .crn chronologies and .rwl ring widths."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.chronology import build_chronology
from data_prep.errors import InputError

_HEADER = re.compile(r".{6} [123]( |$)")
# Degrees and minutes. A longitude of four digits without a sign must not be the last year.
_PLACE = re.compile(
    r"""([ +-])([0-8]\d)([0-5]\d|60)([NS]?)
    ([ +-]?\ ?[01]\d\d | [+-]\ ?\d\d | \ \ ?\d\d(?=\d\d[\sA-Z_]+-?\d+\s+-?\d+\s*$))
    ([0-5]\d|60)([EW](?![A-Z_]))?(?=[\sA-Z_]|$)""",
    re.VERBOSE,
)
_NO_INDEX = 9990
_MILLIMETRES = {999: 0.01, -9999: 0.001}  # by the mark that ends a series


@dataclass
class _Site:
    """What a header says, and the numbered lines of data below it."""

    code: str = ""
    facts: dict[str, str | float] = field(default_factory=dict)
    lines: list[tuple[int, str]] = field(default_factory=list)


def _sites(path: Path) -> list[_Site]:
    """Files may be joined end to end."""
    sites, position = [_Site()], 0
    for number, line in enumerate(re.split(r"\r*\n|\r", path.read_text("latin1")), start=1):
        line = line.removeprefix("\xef\xbb\xbf").rstrip("\x1a")
        if not line.strip() or line.startswith("#"):
            continue
        numbered = _HEADER.match(line) is not None
        only_numbers = re.fullmatch(r"[\d\s.-]*", line[8:72]) and line[12:].strip()
        if only_numbers or not (numbered or re.search(r"[A-Za-z]{3}", line[9:60])):
            sites[-1].lines.append((number, line))
            position = 0
            continue
        position = int(line[7]) if numbered else position + 1
        if position == 1:
            species = re.findall(r"\b[A-Z]{4}\b", line[60:66]) or re.findall(
                r"\b[A-Z]{4}\b", line[20:]
            )
            sites.append(_Site(line[:6].strip(), {"species": species[-1]} if species else {}))
        elif position == 2:
            sites[-1].facts |= _place(line)
    return _merged([site for site in sites if site.lines])


def _merged(sites: list[_Site]) -> list[_Site]:
    """Some programs repeat a site's header above each core."""
    merged: dict[object, _Site] = {}
    for site in sites:
        first = merged.setdefault((site.code, *site.facts.values()), _Site(site.code, site.facts))
        first.lines += site.lines
    return list(merged.values())


def _place(line: str) -> dict[str, float]:
    if not (found := _PLACE.search(line, 30)):
        return {}
    north = int(found[2]) + int(found[3]) / 60
    east = int(found[5].strip(" +-")) + int(found[6]) / 60
    return {
        "lon": -east if "-" in found[5] or found[7] == "W" else east,
        "lat": -north if found[1] == "-" or found[4] == "S" else north,
    }


def _fields(number: int, cells: list[str]) -> list[int]:
    """A dot is a gap, as any negative number is."""
    while cells and not cells[-1].strip():
        cells = cells[:-1]
    try:
        return [-1 if cell.strip() == "." else int(cell) for cell in cells]
    except ValueError:
        raise InputError(f"line {number} is not in the Tucson format's fixed columns") from None


def _names_and_years(lines: list[tuple[int, str]], end: int) -> list[tuple[str, int]]:
    """A year before -999 takes the last column of the name for its sign."""
    found = []
    for number, line in lines:
        if not re.fullmatch(r"\s*-?\d+", line[end : end + 4]):
            raise InputError(f"line {number} has no year in the Tucson format's fixed columns")
        found.append((line[:end], int(line[end : end + 4])))
    # A name may also end in a dash, but then its years rise from line to line.
    dashed = {a for (a, year), (b, later) in pairwise(found) if a == b and year < later}
    return [
        (name[:-1].strip(), -year)
        if name.endswith("-") and name not in dashed and year > 999
        else (name.strip(), year)
        for name, year in found
    ]


def read_chronologies(path: Path) -> pd.DataFrame:
    """Every chronology in a .crn file, or in several joined end to end."""
    rows: list[dict[str, str | float]] = []
    for site in _sites(path):
        # A closing line of statistics has fractions, or no year.
        lines = [
            (number, line)
            for k, (number, line) in enumerate(site.lines)
            if not k
            or (re.fullmatch(r"\s*-?\d+", line[6:10]) and not re.search(r"\.\d", line[10:80]))
        ]
        for (number, line), (code, year) in zip(lines, _names_and_years(lines, 6), strict=True):
            indices = _fields(number, [line[at : at + 4] for at in range(10, 80, 7)])
            padded = indices[:1] == [_NO_INDEX] or len(indices) > 10 - year % 10
            name = f"{code} {line[82:].strip()}".strip()
            rows += [
                {"chronology": name, **site.facts, "time": time, "value": index / 1000}
                for time, index in enumerate(indices, start=year - padded * (year % 10))
                if index != _NO_INDEX
            ]
    if not rows:
        raise InputError("holds no ring indices")
    return pd.DataFrame(rows)


def _in_columns(line: str) -> str:
    """Some programs separate the fields by tabs."""
    if "\t" not in line:
        return line
    name, year, *widths = (cell.strip() for cell in [*line.rstrip().split("\t"), ""])
    return (
        name[:8].ljust(12 - len(year))[: 12 - len(year)]
        + year
        + "".join(w.rjust(6) for w in widths)
    )


def _widths(site: _Site) -> pd.DataFrame:
    """A core may come in segments, each of which ends with the mark that gives its unit."""
    lines = [(number, _in_columns(line)) for number, line in site.lines]
    heads = _names_and_years(lines, 8)
    following: dict[int, int | None] = {}  # by line: the year of its core's next line
    latest: dict[str, int] = {}
    for k, (name, year) in reversed(list(enumerate(heads))):
        following[k], latest[name.upper()] = latest.get(name.upper()), year
    cores: dict[str, dict[int, float]] = {}
    segments: dict[str, dict[int, int]] = {}
    for k, ((number, line), (name, year)) in enumerate(zip(lines, heads, strict=True)):
        cells = [line[at : at + 6] for at in range(12, 72, 6)]
        late_mark = [line[72:78]] if line[72:78].strip() in ("999", "-9999") else []
        widths = _fields(number, cells + late_mark)
        goes_on = following[k] == year + len(widths) and not late_mark
        ends = widths[-1:] == [-9999] or (widths[-1:] == [999] and not goes_on)
        while ends and widths[-2:] == [widths[-1]] * 2 and widths[-1] < 0:
            widths.pop()  # the rest of the decade is padded with marks
        rings = dict(enumerate(widths[:-1] if ends else widths, start=year))
        segment = segments.setdefault(name.upper(), {})
        if rings.keys() & (segment.keys() | cores.get(name, {}).keys()):
            raise InputError(f"line {number}: series {name} has the year {year} twice")
        segment |= rings
        if ends:
            mark = widths[-1]  # in hundredths, it stands for a gap wherever else it is
            cores.setdefault(name, {}).update(
                (time, np.nan if width < 0 or width == mark else width * _MILLIMETRES[mark])
                for time, width in segments.pop(name.upper()).items()
            )
    for name in segments:
        raise InputError(f"series {name} does not end with 999 or -9999, so its unit is unknown")
    return pd.DataFrame({name: pd.Series(rings, dtype=float) for name, rings in cores.items()})


def _widths_by_site(path: Path) -> list[tuple[_Site, pd.DataFrame]]:
    found = [(site, widths) for site in _sites(path) if not (widths := _widths(site)).empty]
    if not found:
        raise InputError("holds no ring widths")
    return found


def read_widths(path: str | PathLike[str]) -> pd.DataFrame:
    """A .rwl file in mm, with a row per year and a column per core. Negative codes are gaps."""
    try:
        table = pd.concat([widths for _, widths in _widths_by_site(Path(path))], axis=1)
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    return table.reindex(np.arange(table.index.min(), table.index.max() + 1)).rename_axis("time")


def read_widths_as_chronologies(path: Path) -> pd.DataFrame:
    """One for each site."""
    sites = _widths_by_site(path)
    names = [site.code for site, _ in sites]
    if len(set(filter(None, names))) < len(names):
        names = [f"{name or path.stem} {k}" for k, name in enumerate(names, start=1)]
    chronologies = [
        build_chronology(widths).assign(
            chronology=name if len(sites) > 1 else path.stem, **site.facts
        )
        for name, (site, widths) in zip(names, sites, strict=True)
    ]
    return pd.concat(chronologies, ignore_index=True)
