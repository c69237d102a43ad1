import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.errors import InputError
from data_prep.formats.rfiles import read_r_table

_FILE = Source(
    "noaa_daily_1990/NOAA_df_1990.rda",
    "andrewzm/STRbook",
    "25d6ac6ffe7612a68b3c13ffa2106a3fccf804f6",
    "data/NOAA_df_1990.rda",
    "0c2860e02eb784692a08103f21b911a07d2240193bc85aa9e5fb5e77820707ef",
)


def _records() -> pd.DataFrame:
    table = read_r_table(_FILE.fetch()).rename(columns={"id": "site", "z": "value"})
    table["time"] = table["date"]
    kinds = {"site": int, "proc": "str", "lon": float, "lat": float, "value": float}
    return table.astype(kinds)[["time", *kinds]]


def _load(variable: str = "Tmax", year: int = 1990) -> pd.DataFrame:
    table = _FILE.cached_table(_records)
    table = table[(table["proc"] == variable) & (table["time"].dt.year == year)]
    if table.empty:
        raise InputError("noaa_daily_1990 has Tmax, Tmin, TDP and Precip, from 1990 to 1993")
    return table.drop(columns="proc").reset_index(drop=True)


DATASET = Dataset(
    "Daily maximum temperature (degrees F) in 1990 at stations of the central United States",
    "NOAA National Climatic Data Center; compiled in STRbook (Wikle and others, 2019)",
    "GPL; US government data",
    _load,
    {"kriging": {"formula": "value ~ y + sin(2 * pi * time / 365) + cos(2 * pi * time / 365)"}},
)
