import pandas as pd

from data_prep.bbs import read_bbs
from data_prep.datasets.bbs_house_finch import CREDIT, ROUTES
from data_prep.datasets.sources import Dataset, Source

_NEVADA = Source(
    "bbs_states/Nevada.csv",
    "ljb34/INLALogisticGrowth",
    "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
    "inst/Eurasian Collared Dove/States/States/Nevada.csv",
    "b61b5079234df4b86a4446ff162a228f648cc16df732998c0dd6c290f8089bb6",
)


def _load(first: int = 2007, last: int = 2024) -> pd.DataFrame:
    runs = read_bbs(_NEVADA.fetch(), ROUTES.fetch(), 22860)
    return runs[runs["time"].between(first, last)].reset_index(drop=True)


DATASET = Dataset(
    "Eurasian collared-doves on Nevada's survey routes, 2007-2024",
    CREDIT,
    "US government data",
    _load,
)
