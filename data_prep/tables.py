"""Read a file, DataFrame or xarray object as one long table."""

from collections.abc import Callable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.delimited import read_delimited
from data_prep.errors import InputError
from data_prep.features import read_features
from data_prep.limits import check_cells
from data_prep.reading import Reading
from data_prep.rfiles import read_r_table
from data_prep.tucson import read_chronologies, read_widths_as_chronology
from data_prep.wide import with_sites
from data_prep.workbooks import read_workbook

type TableLike = pd.DataFrame | xr.Dataset | xr.DataArray | str | PathLike[str]


def read_table(path: str | PathLike[str], **settings: Any) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet, NetCDF, R data, GeoJSON, GeoPackage or ring data.

    The suffix chooses the format. The keywords settle what a file leaves open: `encoding`,
    `decimal`, `dates`, `missing`, `sheet`, `site_table` and `drop_repeats`. Anything unreadable
    raises `InputError`.
    """
    path, reading = Path(path), Reading(**settings)
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    sites = None
    if reading.site_table:
        sites = read_table(reading.site_table, encoding=reading.encoding, decimal=reading.decimal)
    try:
        table = reading.settled(_READERS.get(path.suffix.lower(), read_delimited)(path, reading))
        kept = {name: table.attrs[name] for name in ("note",) if name in table.attrs}
        table.attrs = kept | {"source": str(path)}
        table = table[~table.duplicated()].reset_index(drop=True) if reading.drop_repeats else table
        return table if sites is None else with_sites(table, sites)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: does not fit in memory; keep only what you need") from None
    except Exception as error:  # each format's library has failures of its own
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise InputError(f"{path}: cannot be read as a {path.suffix} file ({reason})") from error


def as_table(data: TableLike) -> pd.DataFrame:
    """A table with text column names and rows numbered from 0; the input is left as it was."""
    if isinstance(data, str | PathLike):
        data = read_table(data)
    if isinstance(data, xr.DataArray | xr.Dataset):
        data = _long_table(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"expected a file, DataFrame or xarray object, not {type(data).__name__}")
    named_levels = [name for name in data.index.names if name and name not in data.columns]
    table = data.reset_index(named_levels) if named_levels else data
    return table.reset_index(drop=True).rename(columns=str)


def _plain_times(times: xr.CFTimeIndex) -> pd.Index:
    """Monthly times of any calendar as dates; finer ones as days from the calendar's year 1970."""
    months = [(time.year, time.month) for time in times]
    steps = np.diff(times.asi8) / 86400e6 if len(times) > 1 else np.zeros(1)
    if np.abs(steps).min() >= 28 and min(months)[0] >= 1000:
        return pd.DatetimeIndex([datetime(t.year, t.month, min(t.day, 28)) for t in times])
    if np.abs(steps).min() >= 28:  # the years of a control run are too early for dates
        return pd.Index([year + (month - 1) / 12 for year, month in months])
    return pd.Index(times.asi8 / 86400e6)


def _long_table(data: xr.DataArray | xr.Dataset) -> pd.DataFrame:
    data = data.assign_coords(
        {k: _plain_times(v) for k, v in data.indexes.items() if isinstance(v, xr.CFTimeIndex)}
    )
    if isinstance(data, xr.DataArray):
        check_cells(data.size, data.ndim + 1)
        return data.to_dataframe(name="value").reset_index()
    if not data.data_vars:
        raise InputError("holds no variables")
    # Bounds and grid mappings have dimensions of their own, which would repeat every row.
    widest = max(data.data_vars.values(), key=lambda variable: variable.size)
    names = [name for name, v in data.data_vars.items() if v.dims and set(v.dims) <= {*widest.dims}]
    check_cells(widest.size, widest.ndim + len(names))
    table = data[names].to_dataframe().reset_index()
    if len(names) == 1 and "value" not in table:
        table["value"] = table[names[0]]
    return table


def _read_netcdf(path: Path, reading: Reading) -> pd.DataFrame:
    with xr.open_dataset(path) as dataset:
        return _long_table(dataset)


def _read_parquet(path: Path, reading: Reading) -> pd.DataFrame:
    from pyarrow import parquet

    facts = parquet.read_metadata(path)
    check_cells(facts.num_rows, facts.num_columns)
    return pd.read_parquet(path)


_READERS: dict[str, Callable[[Path, Reading], pd.DataFrame]] = {
    **dict.fromkeys([".nc", ".nc4", ".cdf"], _read_netcdf),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls", ".ods"], read_workbook),
    **dict.fromkeys([".rda", ".rdata", ".rds"], lambda path, r: read_r_table(path, r.sheet)),
    **dict.fromkeys([".geojson", ".json", ".gpkg"], read_features),
    **dict.fromkeys([".parquet", ".pq"], _read_parquet),
    ".crn": lambda path, _: read_chronologies(path),
    ".rwl": lambda path, _: read_widths_as_chronology(path),
}
