"""Read a file, DataFrame or xarray object as one long table."""

import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from data_prep import notes
from data_prep.errors import InputError
from data_prep.formats import satscan
from data_prep.formats.delimited import read_delimited
from data_prep.formats.features import VECTOR_SUFFIXES, Features, read_features
from data_prep.formats.netcdf import long_table, read_netcdf
from data_prep.formats.rasters import RASTER_SUFFIXES, read_rasters
from data_prep.formats.rfiles import R_SUFFIXES, read_r_part
from data_prep.formats.signatures import true_suffix
from data_prep.formats.tucson import read_chronologies, read_widths_as_chronologies
from data_prep.formats.workbooks import read_workbook
from data_prep.limits import check_bytes, check_cells
from data_prep.reading import Reading
from data_prep.site_tables import with_sites

type TableLike = pd.DataFrame | xr.Dataset | xr.DataArray | str | PathLike[str]

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def read_table(path: str | PathLike[str], **settings: Any) -> pd.DataFrame:
    """Read text, a workbook, Parquet, Stata, R data, NetCDF, GeoTIFF, vector data or ring data.

    The suffix chooses the format. The keywords settle what a file leaves open, as the flags of the
    same names do: `encoding`, `decimal`, `dates`, `missing`, `not_missing`, `skip`, `header`,
    `sheet`, `variable`, `crs`, `site_table`, `site_key`, `where` and `drop_repeats`. Anything
    unreadable raises `InputError`.
    """
    path, reading = Path(path), Reading(**settings)
    sites = None
    if reading.site_table:
        sites = read_table(reading.site_table, encoding=reading.encoding, decimal=reading.decimal)
    with _failures_named(path):
        content = _read(path, reading)
        table = content.table() if isinstance(content, Features) else content
        table = reading.settled(table.rename(columns=str))
        table.attrs[notes.SOURCE] = str(path)
        return reading.thinned(
            table if sites is None else with_sites(table, sites, reading.site_key)
        )


def may_hold_shapes(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (*VECTOR_SUFFIXES, *R_SUFFIXES)


def read_shapes(path: str | PathLike[str], **settings: Any) -> Features | None:
    """The features of a vector file or an R object; None for a file without shapes."""
    path = Path(path)
    with _failures_named(path):
        content = _read(path, Reading(**settings))
    return content if isinstance(content, Features) else None


def files_behind(path: str | PathLike[str]) -> list[Path]:
    """Every file that reading `path` may open: a shapefile's parts, say, or a stack's rasters."""
    path = Path(path)
    parts = {".shp": _SHAPEFILE_PARTS, ".cas": satscan.COMPANIONS}.get(path.suffix.lower(), ())
    try:
        found = [path, *map(path.with_suffix, (*parts, *map(str.upper, parts))), *_stack(path)]
    except (OSError, ValueError):  # any word of a command may be passed, a long formula included
        return []
    return [file for file in found if os.path.isfile(file)]


@contextmanager
def _failures_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; keep only what you need") from None
    except Exception as error:  # each format's library has failures of its own
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise InputError(f"{path}: cannot be read as a {path.suffix} file ({reason})") from error


def _stack(path: Path) -> list[Path]:
    """The rasters in a folder, or those that a pattern such as rain_*.tif names."""
    if path.is_dir():
        files = list(path.iterdir())
    elif path.suffix.lower() in RASTER_SUFFIXES and not path.exists():
        files = list(path.parent.glob(path.name))
    else:
        return []
    return sorted(file for file in files if file.suffix.lower() in RASTER_SUFFIXES)


def _read(path: Path, reading: Reading) -> pd.DataFrame | Features:
    suffix = path.suffix.lower()
    if stack := _stack(path):
        return read_rasters(stack)
    if path.is_dir() and suffix == ".gdb":
        return read_features(path, reading)
    if path.is_dir() and suffix == ".zarr":
        raise InputError("is Zarr, which is not read; convert it with xarray's to_netcdf")
    if not path.is_file():
        raise InputError("is a folder without rasters" if path.is_dir() else "no such file")
    return _READERS.get(true_suffix(path, suffix in _READERS), read_delimited)(path, reading)


def as_table(data: TableLike, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A table with text column names and rows numbered from 0; the input is left as it was.

    `columns` are those that a model wants, by role. They choose among an array's variables.
    """
    if isinstance(data, str | PathLike):
        data = read_table(data, columns=columns or {})
    if isinstance(data, xr.DataArray | xr.Dataset):
        data = long_table(data, Reading(columns=columns or {}))
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"expected a file, DataFrame or xarray object, not {type(data).__name__}")
    if type(data).__name__ == "GeoDataFrame":
        system, shapes = data.crs and data.crs.to_wkt(), data.geometry
        data = Features(
            pd.DataFrame(data.drop(columns=shapes.name)), shapes.to_numpy(), system
        ).table()
    named_levels = [name for name in data.index.names if name and name not in data.columns]
    table = data.reset_index(named_levels) if named_levels else data
    return table.reset_index(drop=True).rename(columns=str)


def _read_parquet(path: Path, reading: Reading) -> pd.DataFrame:
    from pyarrow import parquet

    facts = parquet.read_metadata(path)
    check_cells(facts.num_rows, facts.num_columns)
    table = pd.read_parquet(path)
    table.attrs = {}
    return as_table(table)


def _read_stata(path: Path, reading: Reading) -> pd.DataFrame:
    check_bytes(path.stat().st_size, growth=8)
    return pd.read_stata(path)


def _read_zip(path: Path, reading: Reading) -> pd.DataFrame | Features:
    """Providers zip a shapefile's parts together, or one large text file."""
    with zipfile.ZipFile(path) as archive:
        shapes = [name for name in archive.namelist() if name.lower().endswith(".shp")]
    return read_features(path, reading) if shapes else read_delimited(path, reading)


_READERS: dict[str, Callable[[Path, Reading], pd.DataFrame | Features]] = {
    **dict.fromkeys([".nc", ".nc4", ".cdf"], read_netcdf),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls", ".ods"], read_workbook),
    **dict.fromkeys(R_SUFFIXES, lambda path, reading: read_r_part(path, reading.sheet)),
    **dict.fromkeys(VECTOR_SUFFIXES, read_features),
    **dict.fromkeys(RASTER_SUFFIXES, lambda path, _: read_rasters([path])),
    **dict.fromkeys([".parquet", ".pq"], _read_parquet),
    ".dta": _read_stata,
    ".zip": _read_zip,
    ".cas": satscan.read_cases,
    ".pop": satscan.read_population,
    ".geo": satscan.read_coordinates,
    ".crn": lambda path, _: read_chronologies(path),
    ".rwl": lambda path, _: read_widths_as_chronologies(path),
}
