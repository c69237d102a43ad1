import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_DATA = Source(
    "mesa_nox/mesa.data.raw.RData",
    "cran/SpatioTemporal",
    "3149f4a6ba0359d5b9c1a8fd599ce1bcdb855b1b",
    "data/mesa.data.raw.RData",
    "e0525f8d5e76e8dd5910d2a33c107ce5eed884725eb0ce331247de95d533a2c8",
)
_FOLDS = Source(
    "mesa_nox/est.cv.mesa.RData",
    "cran/SpatioTemporal",
    "3149f4a6ba0359d5b9c1a8fd599ce1bcdb855b1b",
    "data/est.cv.mesa.RData",
    "2489d2778bae97b8e90de988bc1128c75cbc649e544949d491bccee142c34e5e",
)
_OF_SITE = {
    "ID": "site",
    "x": "x",
    "y": "y",
    "type": "type",
    "log10.m.to.a1": "log_road",
    "s2000.pop.div.10000": "population",
    "km.to.coast": "coast",
}


def _load() -> pd.DataFrame:
    """`fold` is each value's group in the published cross-validation."""
    raw = read_r_objects(_DATA.fetch())["mesa.data.raw"]
    sites = raw["X"].rename(columns=str)[list(_OF_SITE)].rename(columns=_OF_SITE)
    sites = sites.astype(dict.fromkeys(sites, float) | {"site": "str", "type": "str"})
    by_site = {"dim_1": sites["site"].to_numpy()}
    table = pd.DataFrame({"time": pd.to_datetime(raw["obs"]["dim_0"].to_numpy())}).merge(
        sites, how="cross"
    )
    for name, matrix in (("value", raw["obs"]), ("output", raw["lax.conc.1500"])):
        table[name] = matrix.sel(by_site).to_numpy().ravel()
    table = table.dropna(subset="value").reset_index(drop=True)
    return table.assign(fold=np.ravel(read_r_objects(_FOLDS.fetch())["est.cv.mesa"]["Ind.cv"]))


DATASET = Dataset(
    "Two-week mean NOx (log ppb) at 25 Los Angeles monitors, 1999-2009, with model output",
    "MESA Air (Cohen and others, 2009) and US EPA AQS, the R package SpatioTemporal",
    "GPL-2",
    _load,
    {
        "downscaler": {
            "formula": "value ~ log_road + population + coast",
            "basis_formula": "~ coast",
            "basis_size": 2,
        }
    },
)
