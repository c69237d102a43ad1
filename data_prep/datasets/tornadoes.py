import numpy as np
import pandas as pd

from data_prep.datasets.climate_indices import NINO34
from data_prep.datasets.sources import Dataset, Source
from data_prep.events import CellGrid
from data_prep.formats.rfiles import read_r_table
from data_prep.indices import read_index
from data_prep.tables import read_table

_REPORTS = Source(
    "tornadoes/1950-2020-torn-initpoint.zip",
    "jelsner/tor-pwr-up",
    "9b3454defa7c9a682b147d7902536b04586a13fe",
    "1950-2020-torn-initpoint.zip",
    "64f151a476f47f9c1b9c1ababf6d4082b28b399256554ede6790753512f24472",
)
_COUNTIES = Source(
    "county_population/county2000.rda",
    "cran/USpopcenters",
    "52bd1ae12ce22827add9bf4fa7ea95543e59feda",
    "data/county2000.rda",
    "bddab0161a2c23b4e6eb9f3091a253124462e9db54e6a0ac800a1b8738785fa3",
)
_GRID = CellGrid(lon=-105.0, lat=45.5, columns=60, rows=36, size=50.0)


def _reports() -> pd.DataFrame:
    fields = {"yr": "time", "mag": "rating", "slat": "lat", "slon": "lon"}
    return read_table(_REPORTS.fetch())[list(fields)].rename(columns=fields)


def _load(first: int = 1953, last: int = 2001) -> pd.DataFrame:
    """Reports without a rating, all from 2016 on, are left out."""
    reports = _REPORTS.cached_table(_reports).query("rating >= 0")
    reports["kind"] = np.where(reports["rating"] <= 1, "count1", "count2")
    table = _GRID.count_events(reports, range(first, last + 1))
    population = _GRID.spread(read_r_table(_COUNTIES.fetch()), "population").round()
    index = read_index(NINO34.fetch())
    return table.assign(
        population=np.tile(population, last + 1 - first),
        index=table["time"].map(index.groupby(pd.DatetimeIndex(index.index).year).mean()),
    )


DATASET = Dataset(
    "Tornado reports east of 105 W by 50 km box and year, rated F0-F1 (count1) and F2-F5 (count2), "
    "with the annual Nino 3.4 anomaly and the population of 2000",
    "NOAA Storm Prediction Center; NOAA Physical Sciences Laboratory; US Census Bureau",
    "US government data",
    _load,
)
