import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_table

_VALUES = Source(
    "pacific_sst/SSTdata.rda",
    "andrewzm/STRbook",
    "25d6ac6ffe7612a68b3c13ffa2106a3fccf804f6",
    "data/SSTdata.rda",
    "8002397702569d46a0a8e92931da7ddd192c56f4b9126cf3b7d389d3a55eeb64",
)
_PLACES = Source(
    "pacific_sst/SSTlonlat.rda",
    "andrewzm/STRbook",
    "25d6ac6ffe7612a68b3c13ffa2106a3fccf804f6",
    "data/SSTlonlat.rda",
    "ed58671301c429aada83dd908fbe40df2033481f831b8011cc32f43a7a927860",
)
_LAND = Source(
    "pacific_sst/SSTlandmask.rda",
    "andrewzm/STRbook",
    "25d6ac6ffe7612a68b3c13ffa2106a3fccf804f6",
    "data/SSTlandmask.rda",
    "725aedabf42e64f5bff1e335ae0f2523e45c644ffe5e97ef2c9fb3fa06ea4746",
)


def _load(first: int = 1970) -> pd.DataFrame:
    values, places, land = (
        read_r_table(f.fetch()).to_numpy(float) for f in (_VALUES, _PLACES, _LAND)
    )
    sea, dates = land[:, 0] == 0, pd.date_range("1970-01-01", periods=values.shape[1], freq="MS")
    table = pd.DataFrame(places[sea], columns=["lon", "lat"])
    table = pd.DataFrame({"time": dates}).merge(table, "cross").assign(value=values[sea].T.ravel())
    return table[table["time"].dt.year >= first].reset_index(drop=True)


DATASET = Dataset(
    "Monthly sea surface temperature anomalies (deg C) of the tropical Pacific, in 2,261 cells "
    "of 2 degrees, January 1970 to March 2003",
    "NOAA Climate Prediction Center; packaged by Wikle, Zammit-Mangion and Cressie",
    "GPL (>2.1), from the STRbook package",
    _load,
)
