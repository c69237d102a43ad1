"""Grids, predictions and a model's own results: their flags, and the files that they make."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from data_prep.formats.rasters import RASTER_SUFFIXES
from data_prep.tables import may_hold_shapes, read_shapes
from models.core.cli import console
from models.core.cli.outputs import OF_EVERY_FIT, Outputs
from models.core.contract.definition import read_new_rows
from models.core.contract.problem import Problem
from models.core.reporting.scores import CrossValidation
from models.core.reporting.tables import format_table
from models.core.results.gis import UNPLACED, Gis, is_evenly_spaced, write_geopackage, write_geotiff
from models.core.results.grid_rows import grid_rows
from models.core.results.grids import GRID_MAPPING, Grid, index_table
from models.core.runtime.files import write_bytes, write_csv, write_netcdf
from models.core.workflow.cross_validation import fold_stamp
from models.core.workflow.fit import Fit

_GIS_SUFFIXES = {".nc": ".tif", ".csv": ".gpkg"}


def add_map_flags(parser: argparse.ArgumentParser, *, grids: bool) -> None:
    add = parser.add_argument
    if grids:
        add(
            "--threshold",
            type=float,
            metavar="VALUE",
            help="with --grid: the chance of exceeding it",
        )
        add("--grid-times", metavar="A,B", help="for a raster or a cell size (default: the last)")
    add("--gis", action="store_true", help="also write maps as GeoTIFF and places as GeoPackage")
    add("--areas", metavar="FILE", help="with --gis: the places' polygons (default: the input's)")


def read_grid(
    source: str, problem: Problem, arguments: argparse.Namespace, *, main: bool
) -> pd.DataFrame:
    """The rows that --grid asks for, checked. `source` is a file or a cell size."""
    grid: pd.DataFrame | float = pd.to_numeric(source, errors="coerce")
    if np.isnan(grid) or os.path.exists(source):
        grid = console.read(source, arguments, problem.schema.columns, main=main)
    rows = grid_rows(problem, grid, arguments.grid_times and arguments.grid_times.split(","))
    Grid.of_rows(problem.schema, read_new_rows(problem, rows)[1])
    return rows


def require_grid_for_its_flags(arguments: argparse.Namespace) -> None:
    for flag, value in (
        ("--threshold", arguments.threshold),
        ("--grid-times", arguments.grid_times),
    ):
        if value is not None and not arguments.grid:
            raise InputError(f"{flag} has no effect without --grid")


def read_gis(arguments: argparse.Namespace, *inputs: str | None) -> Gis | None:
    """What --gis and --areas ask for. The areas are those of the first of `inputs` that has any."""
    if not arguments.gis:
        if arguments.areas:
            raise InputError("--areas has no effect without --gis")
        return None
    if arguments.areas:
        if (areas := read_shapes(arguments.areas)) is None:
            raise InputError(f"{arguments.areas}: holds no polygons for --areas")
        return Gis(areas, insisted=True)
    settings = {"encoding": getattr(arguments, "encoding", None)}
    for k, path in enumerate(inputs):
        sheet = getattr(arguments, "sheet", None) if k == 0 else None
        if path and may_hold_shapes(path) and (areas := read_shapes(path, sheet=sheet, **settings)):
            return Gis(areas)
    return Gis()


def grid_files(path: Path) -> list[Path]:
    index = path.with_name(f"{path.stem}_index.csv")
    return [path, path.with_suffix(".png"), index, index.with_suffix(".png")]


def gis_names(names: Iterable[str]) -> list[str]:
    """What --gis may write beside results of these names."""
    paths = [Path(name) for name in names if name not in OF_EVERY_FIT]
    return [str(p.with_suffix(_GIS_SUFFIXES[p.suffix])) for p in paths if p.suffix in _GIS_SUFFIXES]


def write_maps(path: Path, maps: xr.Dataset, outputs: Outputs, gis: Gis | None) -> None:
    """As NetCDF, unless `path` is a GeoTIFF's."""
    is_tiff = path.suffix.lower() in RASTER_SUFFIXES
    outputs.write(path, write_geotiff if is_tiff else write_netcdf, maps)
    if gis and not is_tiff:
        if is_evenly_spaced(maps):
            outputs.write(path.with_suffix(".tif"), write_geotiff, maps)
        else:
            warnings.warn(f"{path.name} has uneven cells, so it has no GeoTIFF", stacklevel=2)
    if (gis or is_tiff) and GRID_MAPPING not in maps:
        warnings.warn(UNPLACED, stacklevel=2)


def write_grid(
    fit: Fit,
    rows: pd.DataFrame,
    threshold: float | None,
    path: Path,
    outputs: Outputs,
    gis: Gis | None = None,
) -> None:
    """The file of maps, and a picture of them beside it."""
    from models.core.reporting.figures import house_style, png
    from models.core.reporting.maps import grid_figure, index_figure

    grid = fit.predict_grid(rows, threshold=threshold)
    write_maps(path, grid, outputs, gis)
    with house_style():
        picture = png(grid_figure(fit.problem.schema, grid))
    outputs.write(path.with_suffix(".png"), write_bytes, picture)
    print(f"Grid: {path.resolve()}")
    if "total" in grid:
        table, (*_, as_table, as_picture) = index_table(grid), grid_files(path)
        outputs.write(as_table, write_csv, table)
        with house_style():
            outputs.write(as_picture, write_bytes, png(index_figure(table)))
        print(format_table(table[table["quantity"] == "total"]).to_string(index=False))
        print(f"Index: {as_table.resolve()}")


def write_predictions(
    fit: Fit, rows: pd.DataFrame, path: Path, outputs: Outputs, gis: Gis | None
) -> None:
    """As CSV, unless `path` is a GeoPackage's."""
    table, schema = fit.predict(rows), fit.problem.schema
    is_package = path.suffix.lower() == ".gpkg"
    if not is_package:
        outputs.write(path, write_csv, table)
    if is_package or (gis and "y" in fit.problem.table):
        points = np.repeat(schema.points(rows), len(table) // len(rows), axis=0)
        layer = (gis or Gis()).layer(schema, table, points)
        outputs.write(path if is_package else path.with_suffix(".gpkg"), write_geopackage, layer)


def write_report(fit: Fit, outputs: Outputs, gis: Gis | None = None) -> None:
    """The report, and the model's own tables that its figures show."""
    print("Drawing fields and writing the report", file=sys.stderr, flush=True)
    folder = outputs.folder
    for name, table in fit.tables().items():
        outputs.write(folder / f"{name}.csv", write_csv, table)
        if gis and {"x", "y"} <= set(tidy := fit.tidy_tables[name]) and len(table):
            layer = gis.layer(fit.problem.schema, table, tidy[["x", "y"]].to_numpy())
            outputs.write(folder / f"{name}.gpkg", write_geopackage, layer)
    for name, field in fit.fields().items():
        write_maps(folder / f"{name}.nc", field, outputs, gis)
    write_html(fit, outputs)


def write_html(fit: Fit, outputs: Outputs) -> None:
    """With the scores of any cross-validation of this very fit."""
    facts, scores, path = outputs.remembered_scores(), None, outputs.folder / "report.html"
    if facts.get("fit") == fold_stamp(fit):
        rows = pd.read_csv(outputs.folder / "cv_rows.csv", converters={"response": str})
        scores = CrossValidation(facts["scheme"], rows, facts["baseline"])
    outputs.write(path, lambda own, _: fit.report(own, cv=scores), None)
    print(f"Report: {path.resolve()}")
