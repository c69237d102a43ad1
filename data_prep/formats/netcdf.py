"""NetCDF files and xarray objects, by the CF conventions: a row for each cell of one variable."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from data_prep import crs, notes
from data_prep.errors import InputError
from data_prep.formats.cf_values import decoded_times, outside_valid_range, without_fill
from data_prep.limits import check_cells
from data_prep.names import SYNONYMS, find_column, listed
from data_prep.reading import Reading
from data_prep.time_columns import holds_dates

_PLACE_NAMES = ("lon", "lat", "longitude", "latitude", "x", "y", "time")


def read_netcdf(path: Path, reading: Reading) -> pd.DataFrame:
    with (
        warnings.catch_warnings(action="ignore", category=xr.SerializationWarning),
        xr.open_dataset(path, group=reading.sheet, decode_times=False) as dataset,
    ):
        if not dataset.data_vars and not reading.sheet:
            groups = [name for name, own in xr.open_groups(path, decode_cf=False).items() if own]
            if groups:
                raise InputError(f"has its variables in {listed(groups)}; name one with --sheet")
        return long_table(dataset, reading)


def long_table(data: xr.Dataset | xr.DataArray, reading: Reading) -> pd.DataFrame:
    """The other variables join the rows where they have no further dimensions."""
    import cf_xarray  # noqa: F401  (it gives datasets their `cf`)

    dataset = _unragged(data.to_dataset(name="value") if isinstance(data, xr.DataArray) else data)
    measured = _measured(dataset)
    named = _named(dataset, reading)
    if not (named or measured):
        raise InputError("holds no variables")
    main = named or max(measured, key=lambda name: dataset[name].size)
    dims, system = list(map(str, dataset[main].dims)), _system(dataset, main)
    kept = [name for name, v in dataset.data_vars.items() if v.dims and set(v.dims) <= set(dims)]
    dataset, remarks = _with_times(dataset[kept])
    dataset = _selected(dataset, reading)
    check_cells(dataset[main].size, len(dims) + len(kept))
    for name in set(measured) & set(kept):
        dataset[name], remark = _masked(dataset[name])
        remarks.append(remark)
    table = dataset.to_dataframe(dim_order=dims).reset_index()
    for name in (str(name) for name, v in dataset.variables.items() if v.dtype.kind in "SO"):
        table[name] = table[name].map(_text)
    table.attrs = {
        notes.UNITS: {
            k: str(v.attrs["units"]) for k, v in dataset.variables.items() if "units" in v.attrs
        },
        notes.REPEATED: {
            name: lacking
            for name in kept
            if (
                lacking := [d for d in dims if d not in dataset[name].dims and dataset.sizes[d] > 1]
            )
        },
    }
    spanned = _add_roles(table, dataset, system)
    table.attrs[notes.DIMENSIONS] = [dim for dim in dims if dim not in spanned]
    if "value" not in table and (reading.variable or set(measured) & set(kept) == {main}):
        table["value"] = table[main]
        table.attrs[notes.UNITS]["value"] = table.attrs[notes.UNITS].get(main, "")
    if not named and (others := [name for name in measured if name not in kept]):
        remarks.append(f"its rows are those of '{main}'; --variable chooses {listed(others)}")
    for remark in dict.fromkeys(filter(None, remarks)):
        notes.add_note(table, remark)
    return table


def _text(cell: object) -> object:
    return cell.decode(errors="replace").strip("\0 ") if isinstance(cell, bytes) else cell


def _unragged(dataset: xr.Dataset) -> xr.Dataset:
    """Station files list all samples in a row, with a count by station or a station by sample."""
    for key in ("sample_dimension", "instance_dimension"):
        for name in [name for name, v in dataset.variables.items() if key in v.attrs]:
            link = dataset[name]
            numbers = link.fillna(-1).to_numpy().astype(np.int64)
            if key == "sample_dimension":
                stations, samples = link.dims[0], link.attrs[key]
                index = np.repeat(np.arange(len(numbers)), numbers.clip(0))
                written = np.arange(len(index))
            else:
                stations, samples = link.attrs[key], link.dims[0]
                written = np.flatnonzero(numbers >= 0)
                index = numbers[written]
            check_cells(len(index), len(dataset.variables))
            dataset = dataset.drop_vars([name]).load().isel({samples: written})
            dataset = dataset.isel({stations: xr.Variable(samples, index)})
    return dataset


def _measured(dataset: xr.Dataset) -> list[str]:
    """The variables that hold data, and not coordinates, cell bounds or quality flags."""
    links = ("bounds", "climatology", "ancillary_variables")
    serving = {
        name
        for variable in dataset.variables.values()
        for key in links
        for name in str(variable.attrs.get(key, "")).split()
    }
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.dims
        and variable.dtype.kind in "iufb"
        and name not in serving
        and not re.search(r"_(bnds|bounds)$", str(name))
        and str(name).casefold() not in _PLACE_NAMES
        and not re.search(r" since |^degrees?_?[neNE]", str(variable.attrs.get("units", "")))
        and "cf_role" not in variable.attrs
    ]


def _named(dataset: xr.Dataset, reading: Reading) -> str | None:
    variables = pd.DataFrame(columns=[name for name, v in dataset.data_vars.items() if v.dims])
    if reading.variable and find_column(variables, reading.variable) is None:
        raise InputError(f"has no variable '{reading.variable}', but {listed(list(variables), 20)}")
    wanted = [reading.variable] if reading.variable else reading.measured
    return next(filter(None, (find_column(variables, name) for name in wanted)), None)


def _with_times(dataset: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    remarks = []
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "O" or " since " in str(variable.attrs.get("units", "")):
            times, remark = decoded_times(without_fill(variable.to_base_variable()))
            assign = dataset.assign_coords if name in dataset.coords else dataset.assign
            dataset = assign({name: times})
            remarks.append(remark)
    return dataset, remarks


def _selected(dataset: xr.Dataset, reading: Reading) -> xr.Dataset:
    """Before the cells are read, so that one level or region of a large file can be had."""
    axes = pd.DataFrame(columns=[k for k, v in dataset.coords.items() if v.ndim == 1])
    for condition in reading.conditions:
        if (name := find_column(axes, condition.column)) and dataset[name].dtype.kind in "iufM":
            met = condition.met_by(pd.Series(dataset[name].to_numpy(), name=name))
            dataset = dataset.isel({dataset[name].dims[0]: np.flatnonzero(met)})
    return dataset


def _masked(array: xr.DataArray) -> tuple[xr.Variable, str]:
    variable = without_fill(array.variable.load())
    outside = outside_valid_range(variable)
    if not outside.any():
        return variable, ""
    if outside.sum() == variable.count():
        return variable, f"every value of '{array.name}' is outside its valid range, and is kept"
    remark = f"{outside.sum():,} values of '{array.name}' are outside its valid range, and so gaps"
    return variable.copy(data=np.where(outside, np.nan, variable)), remark


def _system(dataset: xr.Dataset, main: str) -> str | None:
    """Of the variable's grid mapping, in the unit that its x axis has."""
    variable = dataset[main]
    name = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping") or ""
    if (name := name.partition(":")[0].strip() or "spatial_ref") not in dataset.variables:
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    mapping, x = dict(dataset[name].attrs), _axis(dataset[[main]], "x")
    unit = str(dataset[x].attrs.get("units", "")).lower() if x else ""
    metres = 1000.0 if re.fullmatch(r"km|kilomet\w+", unit) else None
    if metres:
        mapping |= {
            k: metres * mapping[k] for k in ("false_easting", "false_northing") if k in mapping
        }
    elif unit.startswith("rad"):  # a geostationary satellite's angles of view
        metres = mapping.get("perspective_point_height")
    try:
        system = CRS.from_cf(mapping).to_2d()
    except (CRSError, KeyError):
        return None
    described = system.to_json_dict()
    if metres and described["type"] == "ProjectedCRS":
        if system.axis_info[0].unit_conversion_factor != metres:
            described.pop("id", None)
        for axis in described["coordinate_system"]["axis"]:
            name = "kilometre" if metres == 1000 else unit
            axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": float(metres)}
    return CRS(described).to_wkt()


def _axis(dataset: xr.Dataset, axis: str) -> str | None:
    """The planar coordinate that the conventions mark as x or y."""
    marked = [
        *dataset.cf.standard_names.get(f"projection_{axis}_coordinate", []),
        *dataset.cf.standard_names.get("grid_longitude" if axis == "x" else "grid_latitude", []),
        *dataset.cf.axes.get(axis.upper(), []),
        *(name for name in (axis, axis.upper()) if name in dataset.variables),
    ]
    return str(marked[0]) if marked else None


def _add_roles(table: pd.DataFrame, dataset: xr.Dataset, system: str | None) -> set[str]:
    """Copy the coordinates to lon, lat, x, y and time, and return their dimensions."""
    variables = pd.DataFrame(columns=list(dataset.variables))
    declared = dataset.set_coords(list(dataset.data_vars)).cf.coordinates
    roles = {
        axis: find_column(variables, axis, SYNONYMS[axis])
        or next(iter(declared.get(full, [])), None)
        for axis, full in (("lon", "longitude"), ("lat", "latitude"))
    }
    x, y = _axis(dataset, "x"), _axis(dataset, "y")
    if x and y and not all(roles.values()) and system and crs.is_degrees(system):
        roles = {"lon": x, "lat": y}
    elif x and y and x != roles["lon"]:
        is_plane = system is not None and crs.horizontal(system).is_projected
        roles |= {"x": x, "y": y} if is_plane or not all(roles.values()) else {}
    roles["time"] = _time(table, dataset, list(map(str, declared.get("time", []))))
    for role, name in roles.items():
        usual = find_column(table, role, SYNONYMS.get(role, ()))
        if name and usual != name:
            if clash := find_column(
                table, role
            ):  # a dimension's own numbers, or a forecast's start
                table[f"{clash}_axis"] = table.pop(clash)
            table[role] = table[name]
    if system:
        table.attrs[notes.CRS] = system
    places = [name for role, name in roles.items() if name and role != "time"]
    timed = [name for name in [roles["time"]] if name and dataset[name].ndim == 1]
    return {str(dim) for name in (*places, *timed) for dim in dataset[name].dims}


def _time(table: pd.DataFrame, dataset: xr.Dataset, declared: list[str]) -> str | None:
    """When the values hold: a forecast's valid time, and not that of its start."""
    names = [str(name) for name in dataset.variables]
    own = [name for name in names if name.casefold() == "time"]
    dated = [
        name
        for name in names
        if dataset[name].dtype.kind in "MSO" and table[name].count() and holds_dates(table[name])
        # Beside a time of its own, a variable of dates is a measurement.
        if name in dataset.coords or not own
    ]

    def rank(name: str) -> tuple[bool, ...]:
        variable = dataset[name]
        is_start = variable.attrs.get("standard_name") == "forecast_reference_time"
        return (
            variable.size == 1,
            is_start,
            name not in own,
            name not in dated,
            name not in dataset.dims,
        )

    candidates = [*own, *dated, *(name for name in declared if name in dataset.coords)]
    return min(candidates, key=rank, default=None)
