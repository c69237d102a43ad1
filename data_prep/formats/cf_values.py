"""What the CF conventions say of a variable's values and times, beyond what xarray applies."""

import re
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

# What NetCDF leaves in a cell that was never written. Bytes have none.
_DEFAULT_FILL = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
_DEFAULT_FILL |= {"i8": -9223372036854775806}
_FLOAT_FILL = 9.969209968386869e36
_CALENDARS = {"360": "360_day", "365": "365_day", "no_leap": "noleap"}


def without_fill(variable: xr.Variable) -> xr.Variable:
    """Of a variable that xarray has unpacked."""
    if variable.dtype.kind not in "iuf":
        return variable
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype)).str[1:]
    values = variable.to_numpy().astype(float)
    unwritten = np.isclose(values, _FLOAT_FILL, rtol=1e-6)
    if stored in _DEFAULT_FILL and "_FillValue" not in variable.encoding:
        unwritten |= np.abs(_packed(variable, values) - _DEFAULT_FILL[stored]) < 0.5
    return variable.copy(data=np.where(unwritten, np.nan, values)) if unwritten.any() else variable


def outside_valid_range(variable: xr.Variable) -> np.ndarray:
    """Whole-number limits are of the packed values; others, as NCEP has them, of the unpacked."""
    values, outside = variable.to_numpy(), np.zeros(variable.shape, dtype=bool)
    ends = np.ravel(variable.attrs.get("valid_range", []))
    limits = {
        sign: variable.attrs.get(key, "") for sign, key in ((-1, "valid_min"), (1, "valid_max"))
    }
    limits |= {-1: ends[0], 1: ends[1]} if len(ends) == 2 else {}
    for sign, limit in limits.items():
        limit = np.ravel(limit)[0]
        if variable.dtype.kind not in "iuf" or not isinstance(limit, np.number):
            continue
        if isinstance(limit, np.signedinteger) and variable.encoding.get("_Unsigned") == "true":
            limit = limit.view(f"u{limit.itemsize}")
        is_packed = np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
        if is_packed and isinstance(limit, np.integer):
            outside |= sign * (_packed(variable, values) - float(limit)) > 0.5
        else:
            outside |= sign * (values - float(limit)) > 1e-6 * abs(float(limit))
    return outside


def _packed(variable: xr.Variable, values: np.ndarray) -> np.ndarray:
    encoding = variable.encoding
    return (values.astype(float) - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)


def decoded_times(variable: xr.Variable) -> tuple[xr.Variable, str]:
    """As dates where they can be, and else as numbers, with a note of what those count."""
    units, values = str(variable.attrs.get("units", "")), variable.to_numpy().ravel()
    if variable.dtype.kind in "iuf" and " since " in units:
        if found := re.match(r"\s*(month|year)s? since (\d+)(?:-(\d+)(?:-(\d+))?)?", units, re.I):
            return _with(variable, _by_months(values, found)), ""
        calendar = str(variable.attrs.get("calendar", "standard")).lower()
        stored = xr.Variable("k", values, {"units": units})
        stored.attrs["calendar"] = _CALENDARS.get(calendar, calendar)
        try:
            with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
                values = xr.decode_cf(xr.Dataset({"t": stored}))["t"].to_numpy()
        except (ValueError, OverflowError):
            return variable, f"its times stay numbers, in {units}"
        if values.dtype.kind == "M":  # a third of a day, as a float, is not quite eight hours
            return _with(variable, pd.DatetimeIndex(values).round("ms").to_numpy()), ""
    if values.dtype.kind == "O" and len(values) and hasattr(values[0], "calendar"):
        position, distinct = pd.factorize(values, sort=True)
        plain, note = _plain_times(xr.CFTimeIndex(distinct))
        return _with(variable, plain.to_numpy()[position]), note
    return variable, ""


def _with(variable: xr.Variable, values: np.ndarray) -> xr.Variable:
    attrs = {k: v for k, v in variable.attrs.items() if k not in ("units", "calendar")}
    return xr.Variable(variable.dims, values.reshape(variable.shape), {"axis": "T"} | attrs)


def _by_months(counts: np.ndarray, origin: re.Match[str]) -> np.ndarray:
    """Calendar months, as their writers mean. Half a month is the 16th."""
    year, month, day = (int(origin[k] or 1) for k in (2, 3, 4))
    months = (
        counts.astype(float) * (12 if origin[1].lower() == "year" else 1) + 12 * year + month - 1
    )
    if np.nanmin(months) < 12 * 1000:  # the years of a control run are too early for dates
        return months / 12
    whole = np.floor(months + 1e-4)
    days = np.round(30 * (months - whole)) + min(day, 28) - 1
    starts = np.nan_to_num(whole - 12 * 1970).astype(np.int64).astype("datetime64[M]")
    return starts.astype("datetime64[us]") + pd.to_timedelta(days, unit="D").to_numpy()


def _plain_times(times: xr.CFTimeIndex) -> tuple[pd.Index, str]:
    """Monthly times of any calendar as dates; finer ones as days from the calendar's year 1970."""
    months = [(time.year, time.month) for time in times]
    steps = np.diff(times.asi8) / 86400e6 if len(times) > 1 else np.zeros(1)
    if steps.min() >= 28 and min(months)[0] >= 1000:
        return pd.DatetimeIndex([datetime(t.year, t.month, min(t.day, 28)) for t in times]), ""
    if steps.min() >= 28:
        return pd.Index([year + (month - 1) / 12 for year, month in months]), ""
    note = f"its times are days since 1970-01-01 of the {times.calendar} calendar"
    return pd.Index(times.asi8 / 86400e6), note
