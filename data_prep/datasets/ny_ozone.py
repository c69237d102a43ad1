import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.tables import read_table

_FILE = Source(
    "ny_ozone/NYdata.txt.gz",
    "cran/spTimer",
    "accc4053f8b2c1ce1309f16026b21ba1b914ee86",
    "data/NYdata.txt.gz",
    "a24e18ded9dce853e119521df60c92bb125d9c6cec1c515b83617b088b0185e7",
)
_NAMES = {
    "s.index": "site",
    "Longitude": "lon",
    "Latitude": "lat",
    "time": "time",
    "o8hrmax": "value",
    "cMAXTMP": "temperature",
    "WDSP": "wind_speed",
    "RH": "humidity",
}


def _load() -> pd.DataFrame:
    table = read_table(_FILE.fetch())
    table["time"] = pd.to_datetime(table[["Year", "Month", "Day"]])
    return table[list(_NAMES)].rename(columns=_NAMES)


DATASET = Dataset(
    "Daily 8-hour maximum ozone (ppb) at 28 New York sites, July and August 2006, with weather",
    "US EPA; Bakar and Sahu, the spTimer package",
    "GPL (>= 2)",
    _load,
)
