import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.errors import InputError

_ESTIMATES = Source(
    "waterfowl_strata/wbphs_traditionalarea_estimates_forDistribution.csv",
    "angelahsiung/mall_agwt_ipm",
    "eeca0b21047f0961e92d3a213f02772066f821ab",
    "raw_dat/wbphs_traditionalarea_estimates_forDistribution.csv",
    "59c4a5c0653deb5b1ed5d3850fcef932c37ce8e23e80838613edbfa7db9694d1",
)
_SEGMENTS = Source(
    "waterfowl_strata/WBPHS_segments.dbf",
    "thoufer/Avian-Infographics",
    "1aacce475e69228d562f3c0fbe3ca482b4752de8",
    "Shapefiles/WBPHS_segments.dbf",
    "3d88be7b2edf3aee05cc24c04952b48ed629e59c7c1c0d5b5039e3b1dd08b8bf",
)


def _places() -> pd.DataFrame:
    """Each stratum lies at the mean of its segments' ends."""
    from pyogrio.raw import read

    about, _, _, columns = read(_SEGMENTS.fetch(), read_geometry=False)
    segments = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
    ends = segments.groupby("stratum")[["longfrom", "longto", "latfrom", "latto"]].mean()
    return pd.DataFrame(
        {"lon": ends.iloc[:, :2].mean(axis=1), "lat": ends.iloc[:, 2:].mean(axis=1)}
    )


def _load(species: str = "MALL", first: int = 1970, last: int = 2014) -> pd.DataFrame:
    """`species` is the survey's code; the default is the mallard."""
    table = pd.read_csv(_ESTIMATES.fetch())
    if species not in (codes := sorted(set(table["survey_species"]))):
        raise InputError(f"there is no species '{species}'; choose from {', '.join(codes)}")
    table = table[(table["survey_species"] == species) & table["survey_year"].between(first, last)]
    table = table.join(_places(), on="stratum")
    table = table.assign(count=(table["estimate"] / 1000).round().astype(int))
    table = table.rename(columns={"stratum": "site", "survey_year": "time"})
    return table[["site", "lon", "lat", "time", "count"]].reset_index(drop=True)


DATASET = Dataset(
    "Thousands of breeding mallards in 52 strata of North America, 1970-2014. They are the "
    "survey's expanded estimates, not its raw counts",
    "Waterfowl Breeding Population and Habitat Survey (US Fish and Wildlife Service, Canadian "
    "Wildlife Service)",
    "US government data",
    _load,
)
