import pandas as pd

from data_prep.datasets.sources import Dataset, Source

_FILES = {
    "female": Source(
        "tennessee_deer/AF_Harvest_Summary.csv",
        "akeever2/Abundance_HarvestedPops",
        "10cfa893d09b2be8914483e66c9805d0f001efcf",
        "Data/AF_Harvest_Summary.csv",
        "588672b95d890ef3fb70051489d098d9ecca283ce82bd272b246e26ea75c241b",
    ),
    "male": Source(
        "tennessee_deer/Am_Harvest_Summary.csv",
        "akeever2/Abundance_HarvestedPops",
        "10cfa893d09b2be8914483e66c9805d0f001efcf",
        "Data/Am_Harvest_Summary.csv",
        "e20d62e035906f21246f483e7f3193a80a6bdd82c12d43d1592333b01c45c69b",
    ),
}


def _load() -> pd.DataFrame:
    """Summed over the six units; a class that one unit lacks is missing that year."""
    tables = []
    for sex, file in _FILES.items():
        ages = pd.read_csv(file.fetch()).groupby("Year")[["Fawn", "Yearling", "Adult"]]
        wide = ages.sum(skipna=False).set_axis([0, 1, 2], axis=1).rename_axis("time").reset_index()
        tables.append(wide.melt("time", var_name="age", value_name="count").assign(group=sex))
    return pd.concat(tables, ignore_index=True).astype({"age": int})


DATASET = Dataset(
    "White-tailed deer aged in Tennessee as fawn (0), yearling (1) or adult (2), 2005-2023",
    "Tennessee Wildlife Resources Agency; Keever, Kelly, Clevinger and Cohen",
    "MIT",
    _load,
    {"harvest_age": {"lifespan": 12}},
)
