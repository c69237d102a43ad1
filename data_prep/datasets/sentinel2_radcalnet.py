import pandas as pd
import xarray as xr

from data_prep.datasets.sources import Dataset, Source

_FILE = Source(
    "sentinel2_radcalnet/cs_ds_all_matchups_S2_rcn_GONA_geomcorrectedRPV.nc",
    "comet-toolkit/comet_training",
    "70f49e1e453342ecdf2a4f7cc68adef9ce9d7bf4",
    "cs_ds_all_matchups_S2_rcn_GONA_geomcorrectedRPV.nc",
    "a1e1538a7fdf8f9ff45f44ba2953438b4d01c90a22bc88c69e5a8e4009497663",
)
_SOURCES = {"satellite": "sensor1", "ground": "sensor2", "ground_sd": "unc_sensor2"}


def _load() -> pd.DataFrame:
    """The four 10 m bands stand in for stations. Pairs with a negative uncertainty are left out."""
    with xr.open_dataset(_FILE.fetch()) as dataset:
        wide = {
            k: pd.DataFrame(dataset[f"reflectance_{v}_10m_insitu"]) for k, v in _SOURCES.items()
        }
    table = pd.DataFrame({name: values.stack() for name, values in wide.items()})
    table = table.rename_axis(["overpass", "site"]).reset_index().query("ground_sd >= 0")
    return table.assign(site="band " + (table["site"] + 1).astype(str)).reset_index(drop=True)


DATASET = Dataset(
    "Reflectance from Sentinel-2 and at the Gobabeb RadCalNet site: 209 overpasses, four bands. "
    "The source calls its ground values simulated",
    "Sentinel-2 MSI and RadCalNet, matched by the authors of the CoMet toolkit",
    "LGPL-3",
    _load,
)
