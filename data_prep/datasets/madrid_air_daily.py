import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source

_HASHES = {
    2010: "a87d6ea0f88021cededa67281236dd18fb426f96b224e161ef1c6b4abc37fc1d",
    2011: "783d565714ac7d24dc065212d8674c5e667f1f67cf14845bf7d37750d7745e93",
    2012: "2c430a2ecf295ba7ac38ae1c0bc6d01f6a87c9896a944eb320ec59f29b6441f2",
    2013: "00d4862885c8b850b8970ec4a747df3853cbd85ce15537537d0a072c36370c3c",
    2014: "d6d9e2541395a74831058110bb683fdbe3d31a0dfa754cef0e60aff2849343b6",
    2015: "89e99ecf6a4df7cddcc7140d391c39a555e09576f6f4c1e97c2fd96ebfc1f530",
    2016: "a9d814be453ddc30a3f15ceb053087c8dd71b22b6283dc515ac1badb13d66bac",
    2017: "977d2c1c368b335b2b5f1c8d4a7e9999efdeefb8187f4f11836c5b662f68ca9d",
    2018: "81c6f4668c4171c3ea1c2d444191536eab15690d3f22b3420b9e09a3bedc3cbd",
    2019: "e6cd334a43447f8e6598eeb3103a0cc986db73f68c5dbda8f8827dc32f494bb7",
}
_REPO, _COMMIT = (
    "DavEst91/IH-W3-Project---Data-analysis-pipeline",
    "4a2dca321595e7b988e9cd2873cbb399fe6f3eb1",
)
_STATIONS = Source(
    "madrid_air_daily/informacion_estaciones_red_calidad_aire.csv",
    "Ubikitina/datahack-mongodb",
    "d77f4955947bc8de41f51815534ceed89dbc9f1a",
    "data/informacion_estaciones_red_calidad_aire.csv",
    "836c7397b5122888331452a83a5a11970f4e149ecaa97d9b629ee4b4f9e19eb3",
)
_OZONE = 14


def _year(year: int) -> pd.DataFrame:
    path = f"input/datos{year}.csv"
    file = Source(f"madrid_air_daily/datos{year}.csv", _REPO, _COMMIT, path, _HASHES[year])
    months = pd.read_csv(file.fetch(), sep=";").query(f"MAGNITUD == {_OZONE}")
    days = (
        pd.wide_to_long(months, ["D", "V"], ["ESTACION", "MES"], "day")
        .reset_index()
        .query("V == 'V'")
    )
    time = pd.to_datetime({"year": year, "month": days["MES"], "day": days["day"]})
    return pd.DataFrame(
        {"site": days["ESTACION"], "time": time, "value": np.log(days["D"].astype(float))}
    )


def _load() -> pd.DataFrame:
    """The northern half of the stations is one group, and the southern the other."""
    names = {"CODIGO_CORTO": "site", "LONGITUD": "lon", "LATITUD": "lat", "COD_TIPO": "type"}
    stations = pd.read_csv(_STATIONS.fetch(), sep=";")[list(names)].rename(columns=names)
    table = pd.concat(map(_year, _HASHES)).merge(stations).astype({"site": str})
    north = table["lat"] > table["lat"].drop_duplicates().median()
    kinds = {"UT": "traffic", "UF": "background", "S": "suburban"}
    return table.assign(type=table["type"].map(kinds), group=np.where(north, "north", "south"))


DATASET = Dataset(
    "The log of daily ozone (ug/m3) at 14 stations in Madrid, 2010-2019",
    "Ayuntamiento de Madrid",
    "Madrid City Council open data",
    _load,
)
