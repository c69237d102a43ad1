import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "kaplan_sst/sst.rda",
    "marchtaylor/sinkr",
    "3f235c07b15cd18cd6482040eac710080c5bf7ed",
    "data/sst.rda",
    "69067c6088be045f2d6d3ef262687e489d4c4f9648ec1c3cdc7d29e8d05833fd",
)


def _load(first: int = 1950) -> pd.DataFrame:
    sst = read_r_objects(_FILE.fetch())["sst"]
    dates = pd.DataFrame({"time": sst["date"]})
    table = dates.merge(pd.DataFrame(np.asarray(sst["grid"]), columns=["lon", "lat"]), "cross")
    table["value"] = np.asarray(sst["field"], float).ravel()
    return table[table["time"].dt.year >= first].dropna().reset_index(drop=True)


DATASET = Dataset(
    "Monthly sea surface temperature anomalies (deg C) of the eastern tropical Pacific, in "
    "5-degree cells, to October 2014",
    "Kaplan and others (1998), through NOAA PSL; subset by Marc Taylor",
    "GPL-3, from the sinkr package",
    _load,
)
