import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS

from data_prep import InputError, read_table
from models import kriging

DAYS = pd.date_range("2020-01-01", periods=3)
AXES = {"time": DAYS, "lat": [61.0, 61.5], "lon": [14.0, 14.5]}
AIR = xr.DataArray(280 + np.arange(12.0).reshape(3, 2, 2) ** 1.5, AXES)


@pytest.fixture
def saved(tmp_path):
    def path_of(dataset, **settings):
        dataset.to_netcdf(tmp_path / "t.nc", **settings)
        return tmp_path / "t.nc"

    return path_of


def test_a_variable_is_never_repeated_along_anothers_dimension(saved):
    dataset = xr.Dataset({"air": AIR, "soil": AIR.expand_dims(layer=[1, 2]), "hill": AIR[0] ** 2})
    for data in (dataset, saved(dataset)):
        assert len(kriging.SPEC.prepare(data, formula="air ~ hill").rows) == 12
    with pytest.raises(InputError, match=r"repeated along 'layer'.*--variable air"):
        kriging.SPEC.prepare(read_table(saved(dataset)), {"value": "air"})
    assert list(read_table(saved(dataset), variable="air")["value"]) == list(AIR.values.flat)


def test_any_further_dimension_is_chosen_and_not_pooled(saved):
    path = saved(xr.concat([AIR, AIR + 1], pd.Index([0.1, 0.2], "f4", name="n")).rename("air"))
    with pytest.raises(InputError, match=r"each 'n'.*--where n=0.1"):
        kriging.SPEC.prepare(path)
    assert read_table(path, where=["n=0.2", "time>2020-01-02"])["value"].min() == AIR[2].min() + 1


def test_nor_is_a_dimension_of_months_without_a_year():
    with pytest.raises(InputError, match=r"each 'month'.*--time month"):
        kriging.SPEC.prepare(AIR.rename(time="month").assign_coords(month=[1, 2, 3]))


def test_a_forecast_holds_at_its_valid_time(saved):
    steps = AIR.rename(time="step").assign_coords(step=[0, 24, 48], valid_time=("step", DAYS))
    steps = steps.assign_coords(time=((), DAYS[0], {"standard_name": "forecast_reference_time"}))
    assert list(read_table(saved(steps.rename("t2m")))["time"].unique()) == list(DAYS)


def test_wrf_has_its_times_as_text_and_its_places_in_two_dimensions(saved):
    lon, lat = np.meshgrid(AXES["lon"], AXES["lat"])
    dims = ("Time", "south_north", "west_east")
    variables = {
        "Times": ("Time", DAYS.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")),
        "XLONG": (dims, [lon] * 3, {"units": "degree_east"}),
        "XLAT": (dims, [lat] * 3, {"units": "degree_north"}),
        "T2": (dims, AIR.values),
    }
    got, want = (kriging.SPEC.prepare(data) for data in (saved(xr.Dataset(variables)), AIR))
    pd.testing.assert_frame_equal(got.table, want.table)
    assert got.schema.time_axis == want.schema.time_axis


@pytest.mark.parametrize(
    ("units", "calendar", "counts", "second"),
    [
        ("months since 1960-01-01", "360", [480.5, 481.5, 482.5], pd.Timestamp("2000-02-16")),
        ("years since 1990-07-01 00:00:00", "standard", [0, 1, 2], pd.Timestamp("1991-07-01")),
        ("days since 2000-01-01", "noleap", [0, 1, 2], 30 * 365 + 1),
    ],
)
def test_other_calendars(units, calendar, counts, second, saved):
    axis = ("T", counts, {"units": units, "calendar": calendar})
    path = saved(AIR.rename(time="T").assign_coords(T=axis).rename("air"))
    for table in (read_table(path), read_table(path, dates="serial")):
        assert table["time"][4] == second and "serial" not in table.attrs.get("note", "")


@pytest.mark.parametrize(
    ("kind", "stored", "attrs"),
    [
        ("f4", 9.96921e36, {}),
        ("i2", -32767, {"scale_factor": 0.5, "add_offset": 100.0}),
        ("i2", 501, {"scale_factor": 0.5, "valid_range": np.array([0, 500], "i2")}),
        ("i2", 900, {"scale_factor": 0.5, "valid_range": np.array([0, 250], "f4")}),
        ("f4", -1, {"valid_min": 0.0}),
    ],
)
def test_unwritten_and_invalid_cells_are_gaps(kind, stored, attrs, saved):
    values = np.array([stored, *range(490, 501)], kind).reshape(AIR.shape)
    path = saved(
        xr.Dataset({"a": (AIR.dims, values, attrs)}, AXES), encoding={"a": {"_FillValue": None}}
    )
    assert list(read_table(path)["value"].isna()) == [True] + [False] * 11


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_stations(indexed, saved):
    link = ("obs", [0, 0, 0, 2, 2], {"instance_dimension": "station"})
    link = link if indexed else ("station", [3, 0, 2], {"sample_dimension": "obs"})
    variables = {
        "link": link,
        "pm": ("obs", np.arange(5.0)),
        "time": ("obs", DAYS[[0, 1, 2, 0, 2]]),
    }
    variables |= {"lon": ("station", [5.0, 6, 7]), "lat": ("station", [50.0, 51, 52])}
    table = read_table(saved(xr.Dataset(variables | {"name": ("station", [b"a", b"b", b"c"])})))
    assert list(table["lon"]) == [5, 5, 5, 7, 7] and list(table["value"]) == [0, 1, 2, 3, 4]
    assert "".join(table["name"]) == "aaacc"


def test_a_grid_mapping_in_kilometres_and_a_rotated_pole(saved):
    def on(mapping, x, y, names, units):
        axes = {
            axis: (axis, values, {"standard_name": name, "units": units})
            for axis, values, name in zip(("a", "b"), (x, y), names, strict=True)
        }
        air = (("time", "b", "a"), AIR.values, {"grid_mapping": "map"})
        dataset = xr.Dataset({"air": air, "map": ((), 0, mapping)}, axes | {"time": DAYS})
        return kriging.SPEC.prepare(saved(dataset))

    plane = ("projection_x_coordinate", "projection_y_coordinate")
    utm = on(CRS(32633).to_cf(), [500.0, 510], [0.0, 10], plane, "km")
    rows = pd.DataFrame({"lon": [15], "lat": [0], "time": DAYS[:1]})
    assert utm.schema.points(rows)[0] == pytest.approx([500, 0], abs=1e-6)
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    turned = on(pole, [-0.1, 0.1], [-0.1, 0.1], ("grid_longitude", "grid_latitude"), "degrees")
    centre = turned.schema.projection
    assert (centre.lon, centre.lat) == pytest.approx((10, 50), abs=1e-3)
