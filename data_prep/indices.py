"""Climate indices as NOAA publishes them: a row per year, a column per month."""

import re
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.gaps import suspects

_USUAL_CODES = (-9.99, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0)


def read_index(path: str | PathLike[str]) -> pd.Series:
    """Monthly values by the month's first day, NaN where the file has a missing-value code.

    A header of two years and a footer, whose first line gives the file's own code, are optional.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        series = parse_index(Path(path).read_text("latin1").splitlines())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return series.rename(Path(path).name.partition(".")[0])


def is_index_file(lines: list[str]) -> bool:
    """Such a file has no header: at most a line with its first and last year."""
    rows = [re.sub(r"(?<=\d)-", " -", line).split() for line in lines[:20] if line.strip()]
    rows = rows[1:4] if rows and len(rows[0]) == 2 else rows[:3]
    if len(rows) < 2 or any(
        len(row) != 13 or not re.fullmatch(r"[12]\d{3}", row[0]) for row in rows
    ):
        return False
    return bool(np.all(np.diff([int(row[0]) for row in rows]) == 1))


def parse_index(lines: list[str]) -> pd.Series:
    years: dict[int, list[float]] = {}
    codes = list(_USUAL_CODES)
    for number, line in enumerate(lines, start=1):
        fields = re.sub(r"(?<=\d)-", " -", line).split()  # fixed-width codes run together
        if not fields or (not years and len(fields) <= 2):
            continue
        if len(fields) == 1 or not re.fullmatch(r"\d{4}", fields[0]):
            if not years:
                continue
            with suppress(ValueError):
                codes.append(float(fields[0]))
            break
        try:
            months = [float(field) for field in fields[1:]]
        except ValueError:
            months = []
        if not 1 <= len(months) <= 12 or int(fields[0]) in years:
            raise InputError(f"line {number}: expected a new year and its 12 numbers")
        years[int(fields[0])] = months
    short = [year for year, months in years.items() if len(months) < 12 and year < max(years)]
    if short or not years:
        cause = (
            f"{short[0]} has fewer than 12 months" if short else "has no row of a year and months"
        )
        raise InputError(cause)
    values = {
        pd.Timestamp(y, m + 1, 1): v for y, months in years.items() for m, v in enumerate(months)
    }
    series = pd.Series(values).rename_axis("time").sort_index()
    series = series.mask(np.isin(series, codes))
    # The PDO file has 99.99 for months to come, which another series may hold as a value.
    for suspect in suspects(series):
        if suspect.certain or float(suspect.code) > 2 * series[~suspect.rows].abs().max():
            series = series.mask(suspect.rows)
    return series
