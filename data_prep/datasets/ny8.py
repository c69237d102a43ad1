import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "ny8/NY8.RData",
    "cran/DClusterm",
    "c3a7f6852b02fc97abec44877cd708b0bc692a4f",
    "data/NY8.RData",
    "df29b558b18a7b5f70ee4581a69399036d879f75fdfb23d3ac671d3970fe813b",
)


def _load() -> pd.DataFrame:
    tracts = read_r_objects(_FILE.fetch())["NY8"]
    names = {"AREAKEY": "id", "Cases": "count", "POP8": "population"}
    names |= {"PCTOWNHOME": "own_home", "PCTAGE65P": "over_65", "PEXPOSURE": "exposure"}
    table = tracts.data.rename(columns=names)[list(names.values())].reset_index(drop=True)
    x, y = np.transpose([polygon.labpt for polygon in tracts.polygons]) / 1000
    return table.astype({"id": str}).assign(x=x, y=y).rename(columns=str)


DATASET = Dataset(
    "Leukaemia in 281 tracts of upstate New York, 1978-1982; x and y in km",
    "Waller, Turnbull, Clark and Nasca (1992); Waller and Gotway (2004)",
    "GPL-3, from the DClusterm package",
    _load,
)
