import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "salamanders/Salamanders.rda",
    "cran/glmmTMB",
    "24adfef033db874f283afb525893d876f40574f3",
    "data/Salamanders.rda",
    "cca69c7eb8488d7932217ccc623a815105eb3e522f4debcb1841342c31bfc389",
)


def _load() -> pd.DataFrame:
    table = read_r_objects(_FILE.fetch())["Salamanders"].rename(columns=str)
    table = table.rename(columns={"spp": "species", "sample": "visit", "Wtemp": "temperature"})
    kept = table[["site", "visit", "species", "mined", "cover", "temperature", "count"]]
    return kept.astype(dict.fromkeys(("site", "species", "mined"), str)).reset_index(drop=True)


DATASET = Dataset(
    "Counts of seven kinds of salamander on four visits to 23 streams, some below coal mines",
    "Price, Muncy, Bonner, Drayer and Barton (2016); the glmmTMB package",
    "AGPL-3",
    _load,
    {"spatial_glmm": {"formula": "count ~ mined + species + (1|site)"}},
)
