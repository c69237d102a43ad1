import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_table

_FILE = Source(
    "radar_sydney/radar_df.rda",
    "andrewzm/STRbook",
    "25d6ac6ffe7612a68b3c13ffa2106a3fccf804f6",
    "data/radar_df.rda",
    "2cdd25efb49cd86f6407029d4214436c6b006797a0b0122999db2d5297e4d77b",
)


def _load() -> pd.DataFrame:
    table = read_r_table(_FILE.fetch()).astype(dict.fromkeys(["s1", "s2", "z"], float))
    names = {"s1": "x", "s2": "y", "t": "time", "z": "value"}
    return table[list(names)].rename(columns=names)


DATASET = Dataset(
    "Radar reflectivity (dBZ) near Sydney: 12 images of 28 x 40 pixels, 10 minutes apart; "
    "x (s1) and y (s2) in km",
    "WWRP Sydney 2000 Forecast Demonstration Project; Xu, Wikle and Fox (2005)",
    "GPL (>2.1), from the STRbook package",
    _load,
)
