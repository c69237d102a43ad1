"""North American Breeding Bird Survey state files."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from data_prep.errors import InputError
from data_prep.names import find_column
from data_prep.numbers import parse_counts, parse_numbers
from data_prep.tables import read_table

_ROUTE = ["CountryNum", "StateNum", "Route"]
_ROUTE_TYPES = ["RouteTypeID", "RouteTypeDetailID"]  # 1 is a roadside, and a random full route
_STANDARD_RUN = 101


def read_bbs(
    states: str | PathLike[str] | Sequence[str | PathLike[str]],
    routes: str | PathLike[str],
    species: int,
    *,
    weather: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """`site, lon, lat, time, count` of the species with this AOU number, a row per standard run.

    State files list only the species seen, so a run that lists others but not this one is a zero.
    As in bbsBayes2, only the randomly placed roadside routes of 50 stops are kept. The survey's
    `weather` file also leaves out the runs that broke its rules of weather, date or hour.
    """
    paths = [states] if isinstance(states, str | PathLike) else list(states)
    seen = pd.concat(
        _columns(path, [*_ROUTE, "RPID", "Year", "AOU", "SpeciesTotal"]) for path in paths
    )
    seen = seen[seen["RPID"] == _STANDARD_RUN]
    if not (seen["AOU"] == species).any():
        raise InputError(f"no standard run lists the species with AOU number {species}")
    if seen.duplicated([*_ROUTE, "Year", "AOU"]).any():
        raise InputError("a run lists one species twice; is a state file given twice?")
    counts = seen["SpeciesTotal"].where(seen["AOU"] == species, 0)
    runs = seen.assign(count=counts).groupby([*_ROUTE, "Year"], as_index=False)["count"].sum()
    places = _columns(routes, [*_ROUTE, "Longitude", "Latitude"], _ROUTE_TYPES)
    runs = runs.merge(places, "left", _ROUTE)
    runs["site"] = ["{:.0f}-{:02.0f}-{:03.0f}".format(*key) for key in runs[_ROUTE].to_numpy()]
    if (unplaced := runs["Longitude"].isna()).any():
        raise InputError(f"{routes}: has no route {runs.loc[unplaced, 'site'].iloc[0]}")
    runs = runs[(runs.filter(_ROUTE_TYPES) == 1).all(axis=1)]
    if weather is not None:
        rated = _columns(weather, [*_ROUTE, "RPID", "Year", "RunType"])
        accepted = rated[(rated["RPID"] == _STANDARD_RUN) & (rated["RunType"] == 1)]
        runs = runs.merge(accepted[[*_ROUTE, "Year"]].drop_duplicates())
    runs = runs.reset_index(drop=True).rename(
        columns={"Longitude": "lon", "Latitude": "lat", "Year": "time"}
    )
    return runs[["site", "lon", "lat", "time", "count"]].astype({"time": int, "count": int})


def _columns(
    path: str | PathLike[str], names: list[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    table, columns = read_table(Path(path), encoding="latin1"), {}
    for name in [*names, *(name for name in optional if find_column(table, name))]:
        if (found := find_column(table, name, ())) is None:
            raise InputError(f"{path}: has no column '{name}', as Breeding Bird Survey files do")
        try:
            columns[name] = (parse_counts if name == "SpeciesTotal" else parse_numbers)(
                table[found]
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return pd.DataFrame(columns)
