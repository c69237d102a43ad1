"""Pair a satellite's profiles with those of ground stations."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.schema import Role, Schema
from data_prep.tables import TableLike, as_table

_ROLES = [
    *(Role(name, "number", "degrees", has_flag=False) for name in ("longitude", "latitude")),
    Role("time", "time", "a date and time", has_flag=False),
    Role("height", "number", "in one unit for both tables", has_flag=False),
    Role("value", "number", "the measurement", response=True, has_flag=False),
    Role("sd", "number", "its uncertainty", response=True, has_flag=False),
]
_GAP = pd.Timedelta("10min")  # between two passes of one satellite


def match_overpasses(
    satellite: TableLike,
    ground: TableLike,
    *,
    radius: float = 100.0,
    window: float = 60.0,
    lengths: Sequence[float] = (5, 25, 45, 75, 105, 125, 155, 175, 205),
) -> pd.DataFrame:
    """A table for `colocation`, with a row for each overpass, length and satellite height.

    Both inputs have lon, lat, time, height, value and sd, and `ground` has site too. A pass that
    comes within `radius` km of a station is paired with its nearest profile in time, if that is
    within `window` minutes. The track is averaged over each of `lengths` km about the closest
    point, taking its errors as independent. The ground profile is interpolated to the
    satellite's heights, but not beyond its ends or across a missing value.
    """
    from pyproj import Geod

    track = _tidy(satellite, _ROLES, "satellite")
    stations = _tidy(
        ground, [*_ROLES, Role("site", "label", "the station", has_flag=False)], "ground"
    )

    def km(points: pd.DataFrame, to: pd.Series) -> np.ndarray:
        lon, lat = (np.full(len(points), to[name]) for name in ("longitude", "latitude"))
        return Geod(ellps="WGS84").inv(points["longitude"], points["latitude"], lon, lat)[2] / 1000

    pairs = []
    for points, rows in _passes(track):
        for site, own in stations.groupby("site"):
            distances = km(points, own.iloc[0])
            closest = points.iloc[distances.argmin()]
            waits = (own["time"] - closest["time"]).abs()
            if distances.min() > radius or waits.min() > pd.Timedelta(minutes=window):
                continue
            below = own[own["time"] == own["time"][waits.idxmin()]].sort_values("height")
            along = km(points, closest)[rows["point"]]
            for length in lengths:
                table = _averaged(rows[along <= length / 2], below)
                pairs.append(
                    table.assign(site=site, overpass=f"{site} {closest['time']}", smoothing=length)
                )
    if not pairs:
        raise InputError(f"no pass is within {radius:g} km and {window:g} minutes of a profile")
    return pd.concat(pairs, ignore_index=True).dropna().reset_index(drop=True)


def _tidy(data: TableLike, roles: list[Role], name: str) -> pd.DataFrame:
    raw = as_table(data).rename(columns={"lon": "longitude", "lat": "latitude"})
    try:
        schema = Schema.infer(raw, roles, {})
        if not schema.time_axis.origin:
            raise InputError("its times must be dates")
        tidy = schema.tidy(raw, with_responses=True)
    except InputError as error:
        raise InputError(f"{raw.attrs.get('source', name)}: {error}") from None
    return tidy.assign(time=schema.time_axis.from_numbers(tidy["time"].to_numpy())).sort_values(
        "time"
    )


def _passes(track: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each pass's points, and its rows with the number of their point."""
    keys = ["time", "longitude", "latitude"]
    for _, rows in track.groupby((track["time"].diff() > _GAP).cumsum()):
        yield rows.drop_duplicates(keys), rows.assign(point=rows.groupby(keys, sort=False).ngroup())


def _averaged(rows: pd.DataFrame, below: pd.DataFrame) -> pd.DataFrame:
    levels = rows.dropna().assign(variance=rows["sd"].dropna() ** 2).groupby("height")
    table = pd.DataFrame({"satellite": levels["value"].mean()})
    table["satellite_sd"] = np.sqrt(levels["variance"].mean() / levels.size())
    for name, source in (("ground", "value"), ("ground_sd", "sd")):
        table[name] = np.interp(table.index, below["height"], below[source], np.nan, np.nan)
    return table.reset_index()
