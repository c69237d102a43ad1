"""One table of rings and instrumental climate."""

import dataclasses

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.review import reviewed
from data_prep.schema import Schema
from data_prep.seasons import is_temperature, over_season
from models.tree_rings.options import ROLES, Options

_FEWEST_YEARS = 10


def read_climate(
    raw: pd.DataFrame, schema: Schema, options: Options
) -> tuple[pd.DataFrame, Schema]:
    """In the chronologies' coordinates; and their schema, with what there is to say of it."""
    notes, cautions = list(schema.notes), list(schema.cautions)
    temperature = is_temperature(raw, options.climate_value)
    if options.months:
        mean = options.season == "mean" or (options.season == "auto" and temperature)
        raw = over_season(raw, options.months, options.climate_value, mean=mean)
        taken, other = ("mean", "total") if mean else ("total", "mean")
        notes.append(f"the climate is the {taken} of months {options.months} (--season {other})")
        if temperature and not mean:
            cautions.append("The climate is a temperature, yet is added up. Use --season mean.")
    if temperature and options.log:
        cautions.append("The climate is a temperature, yet its logarithm is taken. Use --no-log.")
    own = Schema.infer(raw, ROLES[:4], {"value": options.climate_value})
    if own.time_axis.origin or "month" in raw.columns.str.strip().str.casefold():
        raise InputError("has dates or months; take them over a season, as with --months 5-7")
    if (own.projection is None) != (schema.projection is None):
        raise InputError("give places as the chronologies do: x and y in both, or lon and lat")
    system = schema.crs if own.crs and not own.projection else own.crs
    alike = dataclasses.replace(own, projection=schema.projection, crs=system)
    climate = alike.tidy(raw, with_responses=True)
    own = reviewed(own, raw, climate, second="climate")
    check_climate(climate, own, options)
    return climate, dataclasses.replace(schema, notes=notes, cautions=[*cautions, *own.cautions])


def check_climate(climate: pd.DataFrame, schema: Schema, options: Options) -> None:
    years, values = (climate[name].rename(schema.columns[name]) for name in ("time", "value"))
    refuse_rows(years % 1 != 0, years, "is not a whole year")
    if options.log:
        refuse_rows(values <= 0, values, "has no logarithm; use --no-log")


def named(rings: pd.DataFrame) -> pd.DataFrame:
    """Without a column of names, each place and species is one chronology."""
    if "chronology" in rings:
        return rings
    number = rings.groupby([name for name in ("x", "y", "species") if name in rings]).ngroup() + 1
    return rings.assign(chronology=number.map(lambda k: f"{k:0{len(str(number.max()))}}"))


def check_rings(rings: pd.DataFrame, schema: Schema) -> None:
    years, names = rings["time"].rename(schema.columns["time"]), rings["chronology"]
    refuse_rows(years % 1 != 0, years, "is not a whole year")
    refuse_rows(rings.duplicated(["chronology", "time"]), years, "is in its chronology twice")
    moved = rings[["x", "y", "species"]] != rings.groupby("chronology")[
        ["x", "y", "species"]
    ].transform("first")
    refuse_rows(moved.any(axis=1), names, "has another place or species in an earlier row")


def withheld_years(table: pd.DataFrame, holdout: str) -> np.ndarray:
    """`auto` takes the first third of the years that have both rings and climate."""
    seen = table.dropna(subset="value")
    is_ring = seen["chronology"] != ""
    if is_ring.all() or not is_ring.any():
        raise InputError(
            "has no climate; give it with --climate FILE" if is_ring.any() else "has no rings"
        )
    climate = np.unique(seen.loc[~is_ring, "time"])
    both = np.intersect1d(climate, seen.loc[is_ring, "time"])
    if holdout in ("auto", "none"):
        withheld = both[: len(both) // 3 * (holdout == "auto")]
    else:
        first, last = map(int, holdout.split("-"))
        withheld = climate[(first <= climate) & (climate <= last)]
        if len(withheld) < 3:
            raise InputError(f"holdout {holdout} has {len(withheld)} years of climate; it needs 3")
    if (left := len(np.setdiff1d(both, withheld))) < _FEWEST_YEARS:
        raise InputError(
            f"rings and climate share {left} years to calibrate on; {_FEWEST_YEARS} are needed"
        )
    return withheld
