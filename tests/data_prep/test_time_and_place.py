"""The time and the place are found by what they are, and new rows are read alike."""

import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod, Transformer

from data_prep import InputError, read_table
from data_prep.schema import Schema
from models import advection_diffusion, harmonic_regression, kriging, separable_counts

RNG = np.random.default_rng(0)
SITES = pd.DataFrame({"lon": [10.1, 10.9, 11.4, 12.0], "lat": [60.2, 61.1, 60.5, 60.8]})
HOURS = pd.date_range("2019-12-31 21:00", periods=6, freq="h")
TABLE = SITES.merge(pd.DataFrame({"time": HOURS}), "cross").assign(value=RNG.normal(size=24))
T, UNTIMED, UNPLACED = TABLE["time"].dt, TABLE.drop(columns="time"), TABLE[["time", "value"]]
EVE = (TABLE["time"] - pd.Timedelta(hours=1)).dt  # for those who count the hours from 1 to 24


def prepared(table, **columns):
    return kriging.SPEC.prepare(table, columns)


def times_of(problem):
    return list(problem.schema.untidy(problem.table.sort_index())["time"])


@pytest.mark.parametrize(
    "columns",
    [
        {"valid_time": TABLE["time"]},
        {"Sampling Date": T.strftime("%d/%m/%Y %H:%M"), "Date of Last Change": "2021-05-05"},
        {"fecha": T.strftime("%d.%m.%Y %H:%M")},
        {"time (UTC)": T.strftime("%Y-%m-%dT%H:%M:%SZ")},
        {"Year": T.year, "Month": T.month, "Day": T.day, "Hour": T.hour},
        {"YY": T.year, "MM": T.month, "DD": T.day, "hh": T.hour, "mm": 0},
        {"yr": EVE.year, "month": EVE.strftime("%b"), "day": EVE.day, "hour": EVE.hour + 1},
        {"year": T.year, "doy": T.day_of_year, "time": T.strftime("%H%M")},
        {"Date": T.strftime("%Y-%m-%d"), "Time": T.strftime("%I:%M %p")},
        {"date": T.strftime("%Y%m%d").astype(int), "hour": T.hour},
        {"Date GMT": T.date, "Time GMT": T.time, "Date Local": EVE.date, "Time Local": EVE.time},
        {"date": EVE.strftime("%d.%m.%Y"), "time": (EVE.hour + 1).map("{}:00".format)},
        {"time": EVE.strftime("%Y-%m-%dT") + (EVE.hour + 1).map("{:02}:00:00Z".format)},
        {"time": T.strftime("%Y%m%d%H").astype(int)},
        {"MESS_DATUM": 0, "date": EVE.strftime("%Y%m%d").astype(int) * 100 + EVE.hour + 1},
        {"TIMESTAMP_START": T.strftime("%Y%m%d%H%M").astype(int)},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_times_in_any_spelling(columns):
    table = UNTIMED.assign(**columns)
    problem = prepared(table)
    assert times_of(problem) == list(TABLE["time"])
    schema = Schema.from_json(json.loads(json.dumps(problem.schema.to_json())))
    for rows in (table[3:4], TABLE[3:4]):
        assert schema.tidy(rows, with_responses=False)["time"].item() == 3


def test_days_of_the_year_seasons_and_months_across():
    packed = prepared(UNTIMED.assign(time=np.resize([2019364, 2019365, 2020001], 24)))
    assert times_of(packed)[2] == pd.Timestamp("2020-01-01")
    seasons = prepared(UNTIMED.assign(time=np.resize(["1998/99", "1999/00", "2000/01"], 24)))
    assert times_of(seasons)[:3] == [1998, 1999, 2000]
    months = prepared(UNTIMED.assign(time=np.resize(["2004-05", "2004-06", "2004-07"], 24)))
    new = months.schema.tidy(SITES[:1].assign(time="2004-05"), with_responses=False)
    assert new["time"].item() == 0
    names = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    across = pd.DataFrame(RNG.normal(size=(4, 12)), columns=names).assign(YEAR=range(2001, 2005))
    rows = harmonic_regression.SPEC.prepare(across.assign(Annual=0.0)).rows
    np.testing.assert_array_equal(rows["value"], across[names].to_numpy().ravel())


def test_a_time_that_was_plain_is_not_joined_to_anything():
    days = UNTIMED.assign(date=np.resize(pd.date_range("2020-03-01", periods=6), 24))
    assert times_of(prepared(days.assign(time=np.resize(range(1, 7), 24))))[:2] == [1, 2]
    assert prepared(days.assign(hour=RNG.integers(6, 12, 24))).schema.time_axis.unit == "day"
    years = UNTIMED.assign(year=np.resize(range(2001, 2007), 24), month=RNG.integers(5, 8, 24))
    assert times_of(prepared(years))[:2] == [2001, 2002]
    assert times_of(prepared(years, time="year+month"))[0].month == years["month"][0]
    visits = pd.concat([years.assign(month=5), years.assign(month=6)]).assign(count=range(48))
    problem = separable_counts.SPEC.prepare(visits)
    assert len(problem.times) == 6 and "--time year+month" in problem.schema.cautions[0]


def test_a_clock_beside_a_spreadsheets_day_numbers_is_not_the_time():
    with pytest.raises(InputError, match="--dates serial"):
        prepared(UNTIMED.assign(Date=[44787, 44788] * 12, Time=np.resize([6, 12, 18], 24)))


def test_a_wrong_part_is_refused_by_its_row():
    parts = UNTIMED.assign(year=2021, month=np.resize([1, 2, 3], 24), day=np.resize([1, 30], 24))
    with pytest.raises(InputError, match=r"'day', row 2.*not a day of its month"):
        prepared(parts)
    with pytest.raises(InputError, match=r"'month', row 3.*--where 'month<=12'"):
        prepared(UNTIMED.assign(year=2021, month=np.resize([1, 2, 13], 24)))


def test_dates_that_go_unused_are_pointed_out_and_one_time_is_none():
    survey = SITES.assign(value=[1.0, 3, 2, 5], sampled=pd.date_range("2020-03-01", periods=4))
    assert "--time sampled" in prepared(survey).schema.cautions[0]
    assert not prepared(survey, time="none").schema.cautions
    assert "time" not in prepared(survey.assign(time="2020-03-01")).table


def test_times_under_loose_names_are_found_or_pointed_out():
    for name, values in (("season", ["2004-05", "2005-06"]), ("day", [20200301, 20200302])):
        assert len(prepared(UNTIMED.assign(**{name: values * 12})).times) == 2
    assert "--time week" in prepared(UNTIMED.assign(week=[1, 2] * 12)).schema.cautions[0]


def test_the_years_of_a_survey_may_be_uneven():
    table = UNTIMED.assign(time=np.resize([2000, 2004, 2010], 24), count=RNG.poisson(3, 24))
    assert list(separable_counts.SPEC.prepare(table).times) == list(range(2000, 2011, 2))


@pytest.mark.parametrize(
    "columns",
    [
        {"X": np.arange(1, 25), "lon": TABLE["lon"], "lat": TABLE["lat"]},
        {"x": [0, 1] * 12, "y": [0, 0, 1, 1] * 6, "lon": TABLE["lon"], "lat": TABLE["lat"]},
        {"X": TABLE["lon"], "Y": TABLE["lat"], "Longitude": TABLE["lon"], "Latitude": TABLE["lat"]},
        {"SITE_LONGITUDE": TABLE["lon"], "SITE_LATITUDE": TABLE["lat"]},
        {"dec_long_va": TABLE["lon"], "dec_lat_va": TABLE["lat"], "long_va": 1e6, "lat_va": 6e5},
        {"longitude (degrees_east)": TABLE["lon"], "latitude (degrees_north)": TABLE["lat"]},
    ],
    ids=lambda columns: "+".join(columns),
)
def test_longitude_and_latitude_are_the_place(columns):
    for spec in (kriging.SPEC, advection_diffusion.SPEC):
        projection = spec.prepare(UNPLACED.assign(**columns)).schema.projection
        assert (projection.lon, projection.lat) == pytest.approx((11.1, 60.65), abs=1e-3)


def test_true_distances_still_come_before_degrees():
    plane = TABLE.assign(x=TABLE["lon"] * 55, y=TABLE["lat"] * 111)
    assert prepared(plane).schema.projection is None
    river = advection_diffusion.SPEC.prepare(plane.drop(columns="y"))
    assert "y" not in river.table and not river.schema.cautions


def test_degrees_taken_as_a_plane_get_a_warning():
    assert "--lon lon --lat lat" in prepared(TABLE, x="lon", y="lat").schema.cautions[0]
    renamed = TABLE.rename(columns={"lon": "x", "lat": "y"})
    assert "--lon x --lat y" in prepared(renamed).schema.cautions[0]


@pytest.mark.parametrize(
    ("system", "metres"),
    [
        ("EPSG:3857", 1000),
        ("EPSG:32632", 1),
        ("EPSG:5972", 1),  # UTM with heights
        ("EPSG:4979", 1000),
        ("EPSG:4807", 1000),  # grads from Paris
    ],
)
def test_distances_are_true_in_any_system(system, metres, tmp_path):
    x, y = Transformer.from_crs(4326, system, always_xy=True).transform(TABLE["lon"], TABLE["lat"])
    UNPLACED.assign(x=x, y=y).to_csv(tmp_path / "t.csv", index=False)
    problem = prepared(read_table(tmp_path / "t.csv", crs=system))
    points = problem.table.sort_index()[["x", "y"]].to_numpy()
    true = Geod(ellps="WGS84").inv(*SITES.iloc[0], *SITES.iloc[-1])[2]
    assert metres * np.hypot(*(points[0] - points[-1])) == pytest.approx(true, rel=1e-3)
    for rows in (UNPLACED.assign(x=x, y=y), TABLE):  # new rows may come either way
        again = problem.schema.tidy(rows, with_responses=False)
        np.testing.assert_allclose(again[["x", "y"]], points, atol=1 / metres)


@pytest.mark.parametrize(
    ("ours", "theirs", "key"),
    [("fips", "fips", None), ("Monitor", "code", None), ("a", "b", "a=b"), ("site", "site", None)],
)
def test_a_site_tables_key_is_found_or_named(ours, theirs, key, tmp_path):
    names = np.array(["K1", "K2", "K3", "K4"] if ours == "Monitor" else ["01", "02", "03", "10"])
    SITES.assign(**{theirs: names})[::-1].to_csv(sites := tmp_path / "sites.csv")
    labels = np.repeat(names.astype(int) if ours in ("site", "a") else names, 6)
    UNPLACED.assign(**{ours: labels}).to_csv(tmp_path / "t.csv")
    if key:
        with pytest.raises(InputError, match="--site-key"):
            read_table(tmp_path / "t.csv", site_table=sites)
    joined = read_table(tmp_path / "t.csv", site_table=sites, site_key=key)
    assert list(joined["lat"]) == list(TABLE["lat"])
