import pandas as pd

from data_prep.datasets.sources import Dataset, Source

_SAMPLES = Source(
    "meuse/meuse.csv",
    "ucdavisdatalab/workshop-spatial-stats",
    "ace897b1fb7ce20cac7efc5f898a6051be5e42c2",
    "data/meuse.csv",
    "965cb9ba53f1865c6ef434c0c7bc20886448066140806d5c660982f362e3b462",
)
_GRID = Source(
    "meuse/meuse.grid.csv",
    "ucdavisdatalab/workshop-spatial-stats",
    "ace897b1fb7ce20cac7efc5f898a6051be5e42c2",
    "data/meuse.grid.csv",
    "d42186c26b6868d333db6f5629fca50c3f6057bcc993a12f74768448e99f5552",
)


def _load(grid: bool = False) -> pd.DataFrame:
    """With `grid`, the flood plain's 3,103 cells to predict."""
    if grid:
        return pd.read_csv(_GRID.fetch())[["x", "y", "dist", "soil", "ffreq"]]
    return pd.read_csv(_SAMPLES.fetch()).rename(columns={"dist.m": "dist_m"})


DATASET = Dataset(
    "Heavy metals (ppm) in 155 topsoil samples by the river Meuse; x and y in m",
    "Pebesma and Bivand (2005), the R package sp",
    "GPL (>= 2)",
    _load,
    {"kriging": {"formula": "log(zinc) ~ sqrt(dist)"}},
)
