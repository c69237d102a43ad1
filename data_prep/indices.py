"""Climate indices as NOAA publishes them: a row per year, a column per month."""

import re
from contextlib import suppress
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError

_USUAL_CODES = (-9.99, -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0)


def read_index(path: str | PathLike[str]) -> pd.Series:
    """Monthly values by the month's first day, NaN where the file has a missing-value code.

    A header of two years and a footer, whose first line gives the file's own code, are optional.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    years: dict[int, list[float]] = {}
    codes = list(_USUAL_CODES)
    for number, line in enumerate(Path(path).read_text("latin1").splitlines(), start=1):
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
            raise InputError(f"{path}, line {number}: expected a new year and its 12 numbers")
        years[int(fields[0])] = months
    short = [year for year, months in years.items() if len(months) < 12 and year < max(years)]
    if short or not years:
        cause = (
            f"{short[0]} has fewer than 12 months" if short else "has no row of a year and months"
        )
        raise InputError(f"{path}: {cause}")
    values = {
        pd.Timestamp(y, m + 1, 1): v for y, months in years.items() for m, v in enumerate(months)
    }
    series = (
        pd.Series(values, name=Path(path).name.partition(".")[0]).rename_axis("time").sort_index()
    )
    return series.mask(np.isin(series, codes))
