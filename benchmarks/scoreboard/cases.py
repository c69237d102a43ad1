"""Real data for each model, and the rows that are kept from it. The notebooks share these."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from benchmarks.surveys import ROBIN
from data_prep import datasets


class Split(NamedTuple):
    fitted: pd.DataFrame
    held: pd.DataFrame
    options: dict[str, object]


class Case(NamedTuple):
    data: str  # in words, with the unit of the scores
    held_out: str
    split: Callable[[], Split]
    models: tuple[str, ...]


def _without(data: pd.DataFrame, held: pd.DataFrame, **options: object) -> Split:
    return Split(data.drop(held.index), held, options)


def _forecast(data: pd.DataFrame, origin: int, **options: object) -> Split:
    """Three years, on routes that were run before."""
    past = data[data["time"] <= origin]
    later = data["time"].between(origin + 1, origin + 3) & data["site"].isin(past["site"])
    return Split(past, data[later], options)


def _cod() -> Split:
    tows = datasets.load("pacific_cod")
    options = {"formula": "density ~ s(log(depth)) + C(year)", "dynamics": "none"}
    return _without(tows, tows[4::5], family="tweedie", **options)


def _meuse() -> Split:
    soil = datasets.load("meuse")
    return _without(soil, soil[2::3], formula="log(zinc) ~ sqrt(dist)")


def _ozone() -> Split:
    ozone = datasets.load("ny_ozone")
    held = ozone[ozone["site"].isin([8, 11, 12, 14, 18, 21, 24, 28])]
    return _without(ozone, held, formula="value ~ temperature + wind_speed + humidity")


def _radar() -> Split:
    radar = datasets.load("radar_sydney")
    return _without(radar, radar[radar["time"] > "2000-11-03 10:00"])


def _dye() -> Split:
    dye = datasets.load("antietam_dye", baseline=False)
    return _without(dye, dye[dye["x"] == dye["x"].max()])


def _marsh() -> Split:
    tows = datasets.load("suisun_fish").query("date >= '2015'")
    formula = "striped_bass + yellowfin_goby ~ s(temperature) + log(secchi) + (1|site)"
    return _without(tows, tows[4::5], formula=formula)


def _tornadoes() -> Split:
    cells = datasets.load("tornadoes").query("-103 < lon < -94 and 33.5 < lat < 40")
    return _without(cells, cells[cells["time"] > 1996])


def _rings() -> Split:
    data = datasets.load("hudson_tree_rings").query("time <= 2000")
    is_rain = data["chronology"].fillna("") == ""
    return Split(data, data[is_rain & (data["time"] <= 1934)], {"holdout": "1895-1934"})


def _atlanta() -> Split:
    data = datasets.load("atlanta_pm25_cmaq")
    return _without(data, data[data["site"] % 4 == 0], formula="log(value) ~ 1")


def _finches() -> Split:
    return _forecast(datasets.load("bbs_house_finch"), 1982)


def _robins() -> Split:
    return _forecast(datasets.load("bbs_house_finch", species=ROBIN, first=1990, last=2014), 2011)


def _robins_and_sea() -> Split:
    past, later, _ = _robins()
    return Split(past, later, {"forcing": datasets.load("kaplan_sst"), "month": 6})


def _bale() -> Split:
    rain = datasets.load("chirps_bale_ethiopia").query("time < '2015'")
    options = {"indices": datasets.load("climate_indices"), "formula": "~ nino34 + amm"}
    return _without(rain, rain[rain["time"] >= "2012"], **options)


def _leukaemia() -> Split:
    tracts = datasets.load("ny8")
    return _without(tracts, tracts[3::4])


def _elk() -> Split:
    elk = datasets.load("elk_harvest")
    return _without(elk, elk[3::4])


def _madrid() -> Split:
    ozone = datasets.load("madrid_air_daily").query("time >= '2016'")
    day = (ozone["time"] - ozone["time"].min()).dt.days + 23 * ozone["site"].factorize()[0]
    return _without(ozone, ozone[day % 365 >= 355], control="north")


def _sentinel() -> Split:
    pairs = datasets.load("sentinel2_radcalnet")
    return _without(pairs, pairs[pairs["overpass"] % 4 == 3])


def _currents() -> Split:
    currents = datasets.load("hf_radar_midatlantic").query("lat < 37.5")
    return _without(currents, currents[9::10])


_NOWCASTS = ("wavelet_dynamics", "advection_diffusion", "moving_knots")
_ZIPS, _FORECASTERS = ("zip_bivariate", "zip_lognormal"), ("separable_counts", "poisson_var")
CASES = [
    Case("Pacific cod, kg per km²", "every fifth tow", _cod, ("spatial_glmm",)),
    Case("zinc by the Meuse, ppm", "every third sample", _meuse, ("kriging",)),
    Case("ozone in New York, ppb", "8 of 28 stations", _ozone, ("kriging",)),
    Case("Atlanta's PM2.5, µg/m³", "every fourth monitor", _atlanta, ("downscaler",)),
    Case("log ozone in Madrid, 2016-2019", "ten days a year at each station", _madrid, ("gstar",)),
    Case("dye in Antietam Creek", "the last station", _dye, ("advection_diffusion",)),
    Case("Sydney radar, dBZ", "the last 2 of 12 frames", _radar, _NOWCASTS),
    Case("rain over Bale, mm a month", "2012-2014", _bale, ("harmonic_regression",)),
    Case("Hudson Valley rain, mm", "1895-1934", _rings, ("tree_rings",)),
    Case("house finches on a route", "1983-1985", _finches, ("reaction_diffusion",)),
    Case("robins on a route", "2012-2014", _robins, _FORECASTERS),
    Case("robins on a route", "2012-2014", _robins_and_sea, ("analog",)),
    Case("Suisun Marsh catches since 2015", "every fifth tow", _marsh, _ZIPS),
    Case("tornadoes in the southern plains", "1997-2001", _tornadoes, ("zip_spacetime",)),
    Case("leukaemia cases in New York", "every fourth tract", _leukaemia, ("disease_clusters",)),
    Case("elk harvested, by age and year", "every fourth count", _elk, ("harvest_age",)),
    Case("Sentinel-2 reflectance", "every fourth overpass", _sentinel, ("colocation",)),
    Case(
        "currents off Cape Hatteras, m/s", "every tenth vector", _currents, ("cylindrical_field",)
    ),
]
