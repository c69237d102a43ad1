import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects
from data_prep.seasons import seasonal_totals

_FILE = Source(
    "hudson_tree_rings/hudsonValleyData.RData",
    "jtipton25/Mechanistic-Tree-Ring",
    "01355d6096e7e597d72f1ab1f12bdfb3f2e77e3a",
    "bayesTreeRing_1.0.tar.gz",
    "d4932f1cd2d42682949f28f9edb6aeac6939d1957187b7649add0b53bf11117e",
    (
        "90904fde669c2d35eebe1a3303cf2e0733c52ffdece57a32ee0b48afd7e49199",
        "bayesTreeRing/data/hudsonValleyData.RData",
    ),
)
_DECIMAL_ROWS = [19, 23]  # the others read as degrees.minutes


def _places(objects: dict) -> pd.DataFrame:
    table = objects["location.data"].reset_index(drop=True)[["Long.", "Lat"]].astype(float)
    degrees = np.floor(table) + table % 1 / 0.6
    degrees.iloc[_DECIMAL_ROWS] = table.iloc[_DECIMAL_ROWS]
    places = degrees.groupby(np.asarray(objects["loc.id"], dtype=str)).median().round(3)
    return pd.DataFrame({"lon": -places["Long."], "lat": places["Lat"]}).rename_axis("site")


def _load(months: str = "5-7") -> pd.DataFrame:
    """Rings, and then precipitation totals over `months` in rows without a chronology."""
    objects = read_r_objects(_FILE.fetch())
    wide = objects["crn.dat"].iloc[1:].astype(float).rename(columns=str)  # row one holds codes
    names = pd.DataFrame(
        {
            "site": list(map(str, objects["loc.id"])),
            "species": list(map(str, objects["species.crn"][1:])),
        },
        wide.columns[1:],
    )
    rings = wide.melt("year", var_name="chronology").dropna().join(names, on="chronology")
    monthly = (
        objects["Precip.dat"]
        .astype(float)
        .rename(columns=str)
        .melt(["Year", "Month"], var_name="site")
    )
    table = pd.concat([rings.rename(columns={"year": "time"}), seasonal_totals(monthly, months)])
    return table.join(_places(objects), on="site").reset_index(drop=True)


DATASET = Dataset(
    "34 chronologies of the Hudson Valley, 1449-2004, and May-July precipitation (mm) at their "
    "16 sites, 1895-2012. Coordinates are approximate",
    "Tipton and others (2016), the R package bayesTreeRing",
    "GPL (>= 2)",
    _load,
)
