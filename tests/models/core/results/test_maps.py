"""Maps and places as a GIS reads them: each file is opened again with GDAL."""

import dataclasses

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS, Transformer

from data_prep import InputError
from data_prep.boundaries import with_outline
from data_prep.projection import Projection
from models.core.cli import zoo_command
from models.core.reporting.figures import png
from models.core.reporting.maps import map_panels
from models.core.workflow.fit import Fit

UTM = CRS(32633).to_wkt()


def placed(fit, projection=None, system=None):
    """A saved fit, as if its x and y had come from longitudes and latitudes, or had a system."""
    schema, table = dataclasses.replace(fit.problem.schema, crs=system), fit.problem.table.copy()
    if projection:
        names = {"x": "lon", "y": "lat"}
        columns = {names.get(k, k): names.get(k, v) for k, v in schema.columns.items()}
        kinds = {names.get(k, k): kind for k, kind in schema.kinds.items()}
        schema = dataclasses.replace(schema, projection=projection, columns=columns, kinds=kinds)
        table["lon"], table["lat"] = projection.inverse(table["x"], table["y"])
    return Fit(
        fit.spec, dataclasses.replace(fit.problem, table=table, schema=schema), fit.draws, fit.run
    )


def run(command, folder, *words):
    return zoo_command.main([command, str(folder), *map(str, words)])


def at(path, lon, lat):
    with rasterio.open(path) as raster:
        place = Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True).transform(lon, lat)
        return next(raster.sample([place]))[0]


@pytest.mark.parametrize("where", [{"projection": Projection(179.9, 61)}, {"system": UTM}])
def test_a_map_by_cell_size_opens_in_the_right_place(where, saved_fit, tmp_path):
    fit = placed(saved_fit("kriging"), **where)
    fit.save(tmp_path / "fit.nc")
    assert run("predict", tmp_path, 2, "--grid", "--grid-times", "3,4", "--gis") == 0
    grid = xr.load_dataset(tmp_path / "grid.nc")
    assert list(grid["time"]) == [3, 4] and set(np.diff(grid["x"])) == {2}
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform
    lon, lat = where["projection"].inverse(13, 7) if "projection" in where else to_degrees(13, 7)
    cell = grid.sel(time=3, x=13, y=7)
    assert (cell["lon"], cell["lat"]) == pytest.approx((lon, lat), abs=1e-9)
    for path in (f"netcdf:{tmp_path}/grid.nc:mean", tmp_path / "grid.tif"):
        assert at(path, lon, lat) == pytest.approx(cell["mean"].item(), rel=1e-6)


def test_a_raster_in_another_system_gives_a_map_on_its_own_cells(saved_fit, tmp_path):
    placed(saved_fit("kriging"), Projection(15, 0)).save(tmp_path / "fit.nc")
    transform = rasterio.Affine(2000, 0, 504_000, 0, -2000, 12_000)
    profile = {"crs": UTM, "transform": transform, "dtype": "uint8", "nodata": 0}
    with rasterio.open(tmp_path / "land.tif", "w", "GTiff", 4, 3, 1, **profile) as file:
        file.write(np.array([[[1, 1, 0, 1]] * 3], "u1"))
    assert (
        run("predict", tmp_path, tmp_path / "land.tif", "--grid", "--out", tmp_path / "m.tif") == 0
    )
    with rasterio.open(tmp_path / "m.tif") as raster:
        assert raster.transform.almost_equals(transform) and raster.crs.to_epsg() == 32633
        assert list(np.isnan(raster.read(1)[0])) == [False, False, True, False]
        assert raster.descriptions[0] == "mean 9"
    before = (tmp_path / "land.tif").read_bytes()
    words = (tmp_path / "land.tif", "--grid", "--gis", "--overwrite", "--out", tmp_path / "land.nc")
    assert run("predict", tmp_path, *words) == 2 and (tmp_path / "land.tif").read_bytes() == before


def test_a_lattice_across_the_antimeridian_is_in_one_piece(saved_fit):
    fit = placed(saved_fit("kriging"), Projection(179.9, 0))
    rows = pd.DataFrame({"lon": [179.95, -179.95] * 2, "lat": [0.05, 0.05, 0.1, 0.1], "time": 1})
    assert list(fit.predict_grid(rows)["lon"]) == pytest.approx([179.95, 180.05])
    with pytest.raises(InputError, match=r"try 0.2"):
        fit.predict_grid(2000)


def test_areas_are_written_with_their_polygons(saved_fit, tmp_path):
    fit = placed(saved_fit("disease_clusters"), system=UTM)
    fit.save(tmp_path / "fit.nc")
    areas = fit.problem.areas[::-1]
    squares = shapely.buffer(shapely.points(areas.to_numpy() + 0.01), 0.1, cap_style="square")
    settings = {"geometry_type": "Polygon", "crs": UTM}
    names = [areas.index.to_numpy(object)]
    pyogrio.raw.write(tmp_path / "a.shp", shapely.to_wkb(squares), names, ["code"], **settings)
    assert run("report", tmp_path, "--gis", "--areas", tmp_path / "a.shp") == 0
    about, _, shapes, columns = pyogrio.raw.read(tmp_path / "risks.gpkg")
    risks = dict(zip(about["fields"], columns, strict=True))
    assert about["crs"] == "EPSG:32633" and about["geometry_type"] == "MultiPolygon"
    assert shapely.contains_xy(shapely.from_wkb(shapes), risks["x"], risks["y"]).all()
    np.testing.assert_allclose(risks["mean"], pd.read_csv(tmp_path / "risks.csv")["mean"])


def test_predictions_are_points_in_degrees(saved_fit, tmp_path):
    placed(saved_fit("kriging"), Projection(15, 0)).save(tmp_path / "fit.nc")
    (tmp_path / "rows.csv").write_text("fid,lon,lat,time,Mean\nb,15.05,0.1,2,x\n")
    assert run("predict", tmp_path, tmp_path / "rows.csv", "--out", tmp_path / "p.gpkg") == 0
    about, _, shapes, _ = pyogrio.raw.read(tmp_path / "p.gpkg")
    assert about["crs"] == "EPSG:4326" and len(about["fields"]) == 9
    assert shapely.from_wkb(shapes[0]).coords[0] == pytest.approx((15.05, 0.1))


def test_figures_show_degrees_and_the_boundary(saved_fit, tmp_path):
    projection = Projection(-70, 45)
    (tmp_path / "b.geojson").write_text(shapely.to_geojson(shapely.box(-73, 43, -67, 47)))
    schema = placed(saved_fit("kriging"), projection).problem.schema
    schema = with_outline(schema, tmp_path / "b.geojson")
    figure, ((panel,),) = map_panels(schema, np.array([[-200, -200], [200, 200]]), 1, 1)
    png(figure, dpi=20)
    ticks = {text.get_text(): text.get_position()[0] for text in panel.get_xticklabels()}
    assert projection.inverse(ticks["72°W"], panel.get_ylim()[0])[0] == pytest.approx(-72, abs=1e-3)
    assert panel.get_xlim()[1] > projection.forward(-67, 43)[0] > 240  # the boundary is in view
