"""SaTScan's input files, which have no header: cases, population, controls and coordinates."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep import notes
from data_prep.errors import InputError, refuse_rows
from data_prep.formats.delimited import text_of
from data_prep.limits import check_cells
from data_prep.numbers import parse_numbers
from data_prep.reading import Reading
from data_prep.site_tables import with_sites
from data_prep.times import dates_in_format, parse_times

COMPANIONS = (".pop", ".ctl", ".geo", ".prm")


def _fields(path: Path, reading: Reading, names: list[str]) -> pd.DataFrame:
    """Whatever follows `names` is covariates, which together make a stratum."""
    lines = [line for line in text_of(path, reading.encoding).split("\n") if line.strip()]
    rows = [[cell.strip('"') for cell in re.findall(r'"[^"]*"|[^\s,]+', line)] for line in lines]
    if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        raise InputError(f"{path.name} must have the same fields in each line: {', '.join(names)}")
    table = pd.DataFrame([row[: len(names)] for row in rows], columns=names[: len(rows[0])])
    if len(rows[0]) > len(names):
        table["stratum"] = [" ".join(row[len(names) :]) for row in rows]
    return table


def _beside(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((own for own in spellings if own.is_file()), None)


def read_coordinates(path: Path, reading: Reading) -> pd.DataFrame:
    """A .geo file has latitude and then longitude, or else x and y."""
    table = _fields(path, reading, ["id", "first", "second"])
    if "second" not in table:
        raise InputError(f"{path.name} must have an id and two coordinates in each line")
    first, second = parse_numbers(table["first"]), parse_numbers(table["second"])
    settings = text_of(own, "latin1") if (own := _beside(path, ".prm")) else ""
    if stated := re.search(r"^CoordinatesType=(\d)", settings, re.MULTILINE):
        in_degrees, note = stated[1] == "1", ""
    else:
        possible = bool(first.abs().max() <= 90 and second.abs().max() <= 180)
        in_degrees = possible and bool((first % 1).any() or (second % 1).any())
        note = f"{path.name} was read as latitude and longitude; --x lat --y lon makes it planar"
        if not in_degrees:
            note = possible * f"{path.name} was read as planar; --lat x --lon y makes it degrees"
    east, north = ({"lon": second}, {"lat": first}) if in_degrees else ({"x": first}, {"y": second})
    return notes.add_note(table[["id"]].assign(**east, **north), note)


def read_population(path: Path, reading: Reading) -> pd.DataFrame:
    table = _fields(path, reading, ["id", "time", "population"])
    if "population" not in table:
        raise InputError(f"{path.name} must have an id, a time and a population in each line")
    return table.assign(
        time=_times(table["time"], reading), population=parse_numbers(table["population"])
    )


def _times(column: pd.Series, reading: Reading) -> pd.Series:
    column = dates_in_format(column, reading.dates) if reading.dates else column
    return parse_times(column, seasons=False)


def _counts(path: Path, reading: Reading, name: str) -> pd.DataFrame:
    table = _fields(path, reading, ["id", name, "time"])
    table[name] = parse_numbers(table[name])
    if "time" in table:
        table["time"] = _times(table["time"], reading)
    return table.groupby([k for k in table if k != name], as_index=False, dropna=False)[name].sum()


def read_cases(path: Path, reading: Reading) -> pd.DataFrame:
    """With the files of the same name beside it. What a .cas file does not list has no cases."""
    table, used = _counts(path, reading, "count"), []
    if population := _beside(path, ".pop"):
        table = _with_population(table, read_population(population, reading))
        used.append(population.name)
    elif controls := _beside(path, ".ctl"):
        table = table.merge(_counts(controls, reading, "controls"), "outer")
        table = table.fillna({"count": 0, "controls": 0})
        table["population"] = table["count"] + table.pop("controls")
        used.append(controls.name)
    if not reading.site_table and (places := _beside(path, ".geo")):
        table = with_sites(table, read_coordinates(places, reading))
        used.append(places.name)
    return notes.add_note(table, f"read with {' and '.join(used)}") if used else table


def _with_population(cases: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    """Every area, stratum and time. Populations are interpolated between censuses."""
    if "stratum" in people and "stratum" not in cases:
        if "time" in cases and set(cases["time"].map("{:g}".format)) <= set(people["stratum"]):
            cases = cases.assign(
                stratum=cases.pop("time").map("{:g}".format)
            )  # there were no times
        else:
            people = people.drop(columns="stratum")
    elif "stratum" not in people:
        cases = cases.drop(columns="stratum", errors="ignore")
    keys = [name for name in ("id", "stratum") if name in people]
    known = cases.merge(people[keys].drop_duplicates(), "left", keys, indicator=True)["_merge"]
    refuse_rows(known == "left_only", cases["id"], "has cases, but is not in the population file")
    censuses = people.groupby([*keys, "time"], as_index=False)["population"].sum()
    if "time" in cases:
        times = _every_step(cases["time"])
        check_cells(len(times) * len(censuses.drop_duplicates(keys)), 5)
        wanted, blocks = _years(times), []
        censuses["year"] = _in_full(_years(censuses["time"]), wanted.mean())
        for key, own in censuses.sort_values("year").groupby(keys):
            sizes = np.interp(wanted, own["year"], own["population"])
            labels = dict(zip(keys, key, strict=True))
            blocks.append(pd.DataFrame(labels | {"time": times, "population": sizes}))
        cells, keys = pd.concat(blocks), [*keys, "time"]
    else:
        cells = censuses.groupby(keys, as_index=False)["population"].mean()
    totals = cases.groupby(keys, as_index=False)["count"].sum()
    return cells.merge(totals, "left", keys).fillna({"count": 0})


def _every_step(times: pd.Series) -> pd.Series:
    """Years, months or days from the first to the last, including those without a case."""
    refuse_rows(times.isna(), times, "is missing; fill it in or remove the row")
    if times.dtype.kind != "M":
        refuse_rows(times % 1 != 0, times, "is not a year, a date or a whole number")
        return pd.Series(np.arange(times.min(), times.max() + 1))
    if (times.dt.day == 1).all():
        step = "YS" if (times.dt.month == 1).all() else "MS"
    else:
        step = f"{max(np.gcd.reduce((times - times.min()).dt.days), 1)}D"
    return pd.Series(pd.date_range(times.min(), times.max(), freq=step))


def _years(times: pd.Series) -> np.ndarray:
    """A bare year stands for its middle."""
    if times.dtype.kind == "M":
        return (times.dt.year + times.dt.day_of_year / 365.25).to_numpy()
    return times.to_numpy() + 0.5


def _in_full(years: np.ndarray, near: float) -> np.ndarray:
    """SaTScan's own example has its cases in 1977 and its census in 73."""
    if years.max() >= 100 or near < 1000:
        return years
    return years + 100 * np.round((near - years) / 100)
