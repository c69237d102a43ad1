import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_COMMIT = "6fb90212ef9ef53ab84e8b5b8849087bf5654683"
_TOWS = Source(
    "pacific_cod/pcod.rda",
    "cran/sdmTMB",
    _COMMIT,
    "data/pcod.rda",
    "b38b59dafb75b10c5008d01f8dcf9aace4002edf3a5e1f4699f760a63d75ec6c",
)
_GRID = Source(
    "pacific_cod/qcs_grid.rda",
    "cran/sdmTMB",
    _COMMIT,
    "data/qcs_grid.rda",
    "a158d1d3241cfca62b8652c90177ba2789316e812460cf9004f437406ff10a54",
)


def _load(grid: bool = False) -> pd.DataFrame:
    """With `grid`, the survey's 7,314 cells of 2 by 2 km."""
    source, name = (_GRID, "qcs_grid") if grid else (_TOWS, "pcod")
    table = read_r_objects(source.fetch())[name].rename(columns=lambda column: str(column).lower())
    kept = ["x", "y", "depth"] if grid else ["year", "x", "y", "depth", "density", "present"]
    return table[kept].reset_index(drop=True).astype({} if grid else {"year": int})


DATASET = Dataset(
    "Pacific cod (kg per km2) in 2,143 tows of Queen Charlotte Sound, 2003-2017; x and y in km, "
    "depth in m",
    "Fisheries and Oceans Canada; Anderson and others, the sdmTMB package",
    "GPL-3",
    _load,
    {"spatial_glmm": {"formula": "density ~ s(depth)", "dynamics": "none"}},
)
