import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "brain_new_mexico/brainNM.RData",
    "cran/DClusterm",
    "c3a7f6852b02fc97abec44877cd708b0bc692a4f",
    "data/brainNM.RData",
    "51ca71f6c52cf7d40fb6ad0262f7308cb255ee7ca34b82c7d8da1d60cae8cd57",
)


def _load() -> pd.DataFrame:
    cases = read_r_objects(_FILE.fetch(), constructor_dict={})["brainst"]
    places = pd.DataFrame([polygon.labpt for polygon in cases.sp.polygons], columns=["lon", "lat"])
    places["id"] = [f"35{polygon.ID[0]}" for polygon in cases.sp.polygons]
    table = pd.DataFrame({"time": np.arange(1973, 1992)}).merge(places, "cross")
    count, expected = (np.ravel(cases.data[name]) for name in ("Observed", "Expected"))
    return table.assign(count=count, expected=expected)


DATASET = Dataset(
    "Brain cancer in New Mexico's 32 counties, 1973-1991; id is the FIPS code",
    "Kulldorff and others (1998)",
    "GPL-3, from the DClusterm package",
    _load,
)
