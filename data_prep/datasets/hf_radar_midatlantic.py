import pandas as pd
import xarray as xr

from data_prep.datasets.sources import Dataset, Source

_FILE = Source(
    "hf_radar_midatlantic/hfr_rtv_midatl_6km_oi_maracoos_2022_02_21_1200.nc",
    "rucool/hfradarpy",
    "c6a819693d10223f61bd4483bfc72a70d8c40dad",
    "examples/data/totals/maracoos_6km/hfr_rtv_midatl_6km_oi_maracoos_2022_02_21_1200.nc",
    "acb2fe042bb10a1173fc4756c879da0b0d9785e473737f631a22057e14988a5b",
)


def _load() -> pd.DataFrame:
    with xr.open_dataset(_FILE.fetch()) as dataset:
        table = (
            dataset[["u", "v", "qc_primary_flag"]].squeeze(drop=True).to_dataframe().reset_index()
        )
    good = table.query("qc_primary_flag == 1")[["lon", "lat", "u", "v"]]
    return good.dropna().astype(float).reset_index(drop=True)


DATASET = Dataset(
    "Surface currents (m/s) of the Mid-Atlantic Bight on 21 February 2022: the 3,213 vectors of a "
    "6 km grid that pass quality control",
    "MARACOOS and Rutgers University",
    "MIT",
    _load,
)
