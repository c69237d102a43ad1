import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "brain_navarre/Navarre.RData",
    "cran/DClusterm",
    "c3a7f6852b02fc97abec44877cd708b0bc692a4f",
    "data/Navarre.RData",
    "bd0820b566c47b6b0d1e0caba7a0e8de29aa62f0c374a96040d84ba20985cb00",
)


def _load() -> pd.DataFrame:
    zones = read_r_objects(_FILE.fetch())["brainnav"].data.reset_index(drop=True)
    table = pd.DataFrame(
        {"id": zones["NAME"].astype(str), "x": zones["x"] / 1000, "y": zones["y"] / 1000}
    )
    return table.assign(count=zones["OBSERVED"], expected=zones["EXPECTED"])


DATASET = Dataset(
    "Men's deaths from brain cancer in 40 health zones of Navarre, 1988-1994; x and y in km",
    "Ugarte, Ibanez and Militino (2004)",
    "GPL-3, from the DClusterm package",
    _load,
)
