"""Vector files, rasters, R objects and SaTScan's files."""

import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rdata
import shapely
from rdata.conversion import convert_python_to_r_data, to_r

from data_prep import InputError, datasets, read_table
from data_prep.boundaries import read_boundary
from data_prep.datasets import brain_new_mexico
from data_prep.projection import Projection
from data_prep.tables import files_behind
from models import kriging

SQUARES = shapely.box(
    *(np.array([[0, 0, 2, 2], [2, 0, 4, 2], [0, 2, 2, 4]]) * 1e3 + [5e5, 0] * 2).T
)


def write_squares(path, system="EPSG:32633", **fields):
    fields = {name: np.array(values) for name, values in fields.items()}
    settings = {"geometry_type": "Polygon", "crs": system}
    pyogrio.raw.write(path, shapely.to_wkb(SQUARES), [*fields.values()], [*fields], **settings)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".zip"])
def test_areas_keep_their_system(suffix, tmp_path):
    path = tmp_path / f"t{suffix}"
    write_squares(tmp_path / "t.shp" if suffix == ".zip" else path, value=[1.0, 2, 4], X=[1, 2, 3])
    if suffix == ".zip":
        parts = files_behind(tmp_path / "t.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    problem = kriging.SPEC.prepare(path)
    assert list(problem.table.sort_index()["x"]) == [501e3, 503e3, 501e3]
    assert "UTM zone 33N" in problem.describe()["coordinate system"]
    region = read_boundary(path, Projection(15, 0))
    assert region.bounds == pytest.approx((0, 0, 4, 4), abs=0.01)


def test_coordinates_among_the_properties_may_be_in_another_system(tmp_path):
    write_squares(tmp_path / "t.gpkg", value=[1.0, 2, 4], x=[1.5, 3.5, 1.5], y=[1.5, 1.5, 3.5])
    problem = kriging.SPEC.prepare(tmp_path / "t.gpkg")
    assert problem.table["x"].max() == 3.5 and problem.schema.crs is None


def write_raster(path, bands, names=None, west=10.0):
    bands = np.array(bands, "i2").reshape(-1, 2, 2)
    profile = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, west, 0, -1, 50)}
    with rasterio.open(
        path, "w", "GTiff", 2, 2, len(bands), dtype="int16", nodata=-1, **profile
    ) as file:
        file.write(bands)
        file.scales = [0.5] * len(bands)
        file.descriptions = names or [None] * len(bands)


def test_a_raster_is_read_at_its_cells_centres(tmp_path):
    write_raster(tmp_path / "height.tif", [2, 4, 6, -1])
    table = read_table(tmp_path / "height.tif")
    expected = [[10.5, 49.5, 1], [11.5, 49.5, 2], [10.5, 48.5, 3], [11.5, 48.5, np.nan]]
    np.testing.assert_array_equal(table[["lon", "lat", "height"]], expected)


def test_a_stack_is_times_or_covariates_by_its_names(tmp_path):
    for month in (9, 10):
        write_raster(tmp_path / f"rain-v2.0.2020.{month}.tif", [month] * 4)
    stack = read_table(tmp_path / "rain*.tif").groupby("time")["value"].mean()
    assert stack.to_dict() == {pd.Timestamp(2020, 9, 1): 4.5, pd.Timestamp(2020, 10, 1): 5}
    write_raster(tmp_path / "t.tif", range(8), ["forest1000", "forest2000b"])
    assert list(read_table(tmp_path / "t.tif")["forest2000b"]) == [2, 2.5, 3, 3.5]
    write_raster(tmp_path / "t.tif", np.arange(8) ** 2)
    with pytest.raises(InputError, match=r"each 'band'.*--time band"):
        kriging.SPEC.prepare(tmp_path / "t.tif")
    assert len(kriging.SPEC.prepare(tmp_path / "t.tif", {"time": "band"}).times) == 2
    write_raster(tmp_path / "t.tif", range(4), west=11)
    with pytest.raises(InputError, match="other cells"):
        read_table(tmp_path)


def test_r_dates_with_na_and_integer64(tmp_path):
    big = np.array([2**40, np.iinfo(np.int64).min, -7]).view(float)
    frame = pd.DataFrame({"day": pd.array([18262, None, 18264], "Int32"), "n": [1.0, 2, 3]})
    data = convert_python_to_r_data(frame)
    data.object.value[1].value = big
    for column, name in zip(data.object.value, ("Date", "integer64"), strict=True):
        column.attributes = to_r.ConverterFromPythonToR().convert_to_r_attributes(
            {"class": np.array([name])}
        )
        column.info.attributes = column.info.object = True
    rdata.unparser.unparse_file(tmp_path / "t.rds", data)
    table = read_table(tmp_path / "t.rds")
    assert list(table["day"]) == [pd.Timestamp("2020-01-01"), pd.NaT, pd.Timestamp("2020-01-03")]
    assert list(table["n"].fillna(0)) == [2**40, 0, -7]


def test_lists_of_data_frames(tmp_path):
    north, south = pd.DataFrame({"value": [1.0, 2]}), pd.DataFrame({"value": [3.0]})
    rdata.write_rds(path := tmp_path / "t.rds", {"north": north, "south": south})
    assert list(read_table(path)["list_name"]) == ["north", "north", "south"]
    assert list(read_table(path, sheet="south")["value"]) == [3]
    rdata.write_rds(path, {"catch": north, "gear": south.rename(columns={"value": "mesh"})})
    with pytest.raises(InputError, match=r"t\$catch.*--sheet"):
        read_table(path)


def test_sp_polygons_lie_where_r_labels_them(real_data):
    counties = read_table(brain_new_mexico._FILE.fetch(), sheet="brainst")
    labelled = datasets.load("brain_new_mexico")
    assert list(counties["time"].dt.year) == list(labelled["time"])
    np.testing.assert_allclose(
        counties[["lon", "lat", "Observed"]].astype(float), labelled[["lon", "lat", "count"]], 1e-6
    )


def test_satscan_lists_only_cases_and_has_its_population_by_census(tmp_path):
    (tmp_path / "t.cas").write_text("A 1 2000 old\nA 2 2000 old\nB 4 2002 young\n")
    people = [
        f"{a} {y} {n} {s}"
        for a in "ABC"
        for y, n in (("98", 100), ("02", 500))
        for s in ("old", "young")
    ]
    (tmp_path / "t.pop").write_text("\n".join(people))
    (tmp_path / "t.geo").write_text("A 45.1 20.9\nB 45.9 20.6\nC 45.5 20.2\n")
    table = read_table(tmp_path / "t.cas").set_index(["id", "stratum", "time"])
    assert len(table) == 18 and table["count"].sum() == 7 and table["count"]["A", "old", 2000] == 3
    assert table.loc["C", "young", 2001][["population", "count", "lat"]].tolist() == [400, 0, 45.5]
    assert {path.suffix for path in files_behind(tmp_path / "t.cas")} == {".cas", ".pop", ".geo"}
    (tmp_path / "t.geo").write_text("A 4727 4509\nB 4794 4548\nC 4700 4500\n")
    assert read_table(tmp_path / "t.cas")["x"].max() == 4794
    (tmp_path / "t.cas").write_text("D 1 2000 old\n")
    with pytest.raises(InputError, match="'D' has cases, but is not in the population file"):
        read_table(tmp_path / "t.cas")
