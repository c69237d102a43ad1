import pandas as pd

from data_prep.bbs import read_bbs
from data_prep.datasets.sources import Dataset, Source

ROUTES = Source(
    "bbs_states/Routes.csv",
    "ljb34/INLALogisticGrowth",
    "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
    "inst/Eurasian Collared Dove/Routes.csv",
    "e0d9d6772fddd453dbd3cfb3b39adf5a9b245e3526fdb0717af1d2ff5cc2858c",
)
CREDIT = (
    "North American Breeding Bird Survey (USGS, Canadian Wildlife Service, volunteer observers)"
)
_STATES = (
    Source(
        "bbs_states/Connect.csv",
        "ljb34/INLALogisticGrowth",
        "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
        "inst/Eurasian Collared Dove/States/States/Connect.csv",
        "80826f2abceffc8be8be79a598e491ea7a46ddd740fe53f8f5f49f6d8a1e3168",
    ),
    Source(
        "bbs_states/Massach.csv",
        "ljb34/INLALogisticGrowth",
        "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
        "inst/Eurasian Collared Dove/States/States/Massach.csv",
        "d6f30f361b87d09b5a2675109c1e7afcdfffb09dd51edec712703d73e9c43431",
    ),
    Source(
        "bbs_states/RhodeIs.csv",
        "ljb34/INLALogisticGrowth",
        "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
        "inst/Eurasian Collared Dove/States/States/RhodeIs.csv",
        "03dafbd376342d1da00ad5a35b4a7b89dfd73120d998c08870f348635f051758",
    ),
    Source(
        "bbs_states/Vermont.csv",
        "ljb34/INLALogisticGrowth",
        "c267cb40c7a37e0fc9ab448a5933b5a6bc78d317",
        "inst/Eurasian Collared Dove/States/States/Vermont.csv",
        "83a11b74dff34e19500caf7ce78004b98dc68eb344210b1ea503d64b2d19ce80",
    ),
)


def _load(first: int = 1966, last: int = 1994, species: int = 5190) -> pd.DataFrame:
    """`species` is an AOU number."""
    runs = read_bbs([state.fetch() for state in _STATES], ROUTES.fetch(), species)
    return runs[runs["time"].between(first, last)].reset_index(drop=True)


DATASET = Dataset(
    "House finches on routes in Connecticut, Massachusetts, Rhode Island and Vermont, 1966-1994",
    CREDIT,
    "US government data",
    _load,
)
