from collections.abc import Mapping

import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.errors import InputError
from data_prep.formats.rfiles import read_r_table

_FILE = Source(
    "suisun_fish/Suisun.rda",
    "sbashevkin/LTMRdata",
    "988ec3f978d6208354100dee9d4511f27babe9ec",
    "data/Suisun.rda",
    "546cacbe61328399c4bd244b8fcfa350eb6e7e695aa1e957c02a30b91b14ec6d",
)
_SPECIES = {"striped_bass": "Morone saxatilis", "yellowfin_goby": "Acanthogobius flavimanus"}
_OF_TOW = {
    "Station": "site",
    "Date": "date",
    "Tow_duration": "exposure",
    "Temp_surf": "temperature",
    "Secchi": "secchi",
}
_FORMULA = {"formula": "striped_bass + yellowfin_goby ~ s(temperature) + s(log(secchi))"}


def _tows() -> pd.DataFrame:
    """A row per tow and a column per taxon, from a row per tow, taxon and length."""
    catches = read_r_table(_FILE.fetch())
    tows = catches.groupby("SampleID")[list(_OF_TOW)].first().rename(columns=_OF_TOW)
    tows = tows.astype({"site": "str"} | dict.fromkeys(tows.columns[2:], float))
    tows["date"] = tows["date"].dt.normalize()
    # Lengths were subsampled, so rows hold fractions; each tow's total is whole.
    totals = catches.groupby(["SampleID", "Taxa"])["Count"].sum().astype(float).round().unstack()
    counts = totals.reindex(tows.index).fillna(0).astype(int).rename(columns=str)
    return tows.join(counts).reset_index(drop=True)


def _load(species: Mapping[str, str] = _SPECIES) -> pd.DataFrame:
    """Tows with effort, temperature and clarity. `species` maps column names to Latin names."""
    tows = _FILE.cached_table(_tows)
    if unknown := sorted(set(species.values()) - set(tows)):
        raise InputError(f"suisun_fish has no taxon '{unknown[0]}'")
    table = tows[list(_OF_TOW.values())].assign(**{k: tows[v] for k, v in species.items()}).dropna()
    return table[table["exposure"] > 0].reset_index(drop=True)


DATASET = Dataset(
    "Otter-trawl catches in Suisun Marsh, 1979-2024, by tow: exposure in minutes, temperature in "
    "degrees C, secchi in cm. The first load takes about a minute",
    "UC Davis Suisun Marsh Fish Study; compiled in LTMRdata",
    "GPL-3",
    _load,
    {"zip_bivariate": _FORMULA, "zip_lognormal": _FORMULA},
)
