import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_table

_FILE = Source(
    "atlanta_pm25_cmaq/cmaq_aqs_matched.rda",
    "WyattGMadden/ensembleDownscaleR",
    "f3f55a381748cda3c512d250800cddaee25bc528",
    "data/cmaq_aqs_matched.rda",
    "1b93a61ecd6d2d9a4bcfb7cd7bad0453520581ad4ab564d7c132bc3445f96584",
)
_NAMES = {"space_id": "site", "pm25": "value", "ctm": "output", "tmp": "temperature"}


def _load() -> pd.DataFrame:
    table = read_r_table(_FILE.fetch()).rename(columns=_NAMES)
    table = table.drop(columns="date").astype(float).assign(time=table["date"])
    return table[["time", "x", "y", *_NAMES.values(), "wind", "elevation", "forestcover"]]


DATASET = Dataset(
    "Daily PM2.5 (ug/m3) at 37 monitors around Atlanta, 2003-2005, with CMAQ output",
    "US EPA AQS and CMAQ; compiled in the R package ensembleDownscaleR",
    "MIT",
    _load,
    {"downscaler": {"formula": "log(value) ~ 1"}},
)
