import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.indices import read_index

NINO34 = Source(
    "climate_indices/nino34.long.anom.data.txt",
    "syi-wang/signal_processing",
    "2469f87c811227a7facfa146ead90bedfa0eb33f",
    "nino34.long.anom.data.txt",
    "b9751dbe00525f1e093995cc08af211b006b70275557326eb41a822cf8422ecd",
)
_SOI = Source(
    "climate_indices/soi.data",
    "climater/cs7280-project",
    "bffde7653441a2b308bac0c5783e639e0a46af5c",
    "data/soi.data",
    "c98b3cca5eccfbf27607887efe0ce2fa949d798c07ecf06b4d9be741ad074f90",
)
_AMM = Source(
    "climate_indices/ammsst.data",
    "climater/cs7280-project",
    "bffde7653441a2b308bac0c5783e639e0a46af5c",
    "data/ammsst.data",
    "e729c7ac2f8c40de9bf0c38cd27115ce1f7695b6f9d3bd97b59666639dab1ebd",
)


def _load() -> pd.DataFrame:
    files = {"nino34": NINO34, "soi": _SOI, "amm": _AMM}
    table = pd.DataFrame({name: read_index(file.fetch()) for name, file in files.items()})
    return table.dropna(how="all").reset_index()


DATASET = Dataset(
    "Monthly Nino 3.4, Southern Oscillation and Atlantic Meridional Mode indices, as covariates",
    "NOAA Physical Sciences Laboratory and Climate Prediction Center; D. Vimont (AMM)",
    "public series distributed by NOAA",
    _load,
)
