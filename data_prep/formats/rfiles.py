"""R data files."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep import notes
from data_prep.errors import InputError, choose_part
from data_prep.formats.features import Features
from data_prep.formats.rspatial import SF_CLASSES, Shapes, sp_features
from data_prep.limits import check_bytes
from data_prep.names import listed

R_SUFFIXES = (".rda", ".rdata", ".rds")


def _dates(numbers: np.ndarray, unit: str) -> pd.DatetimeIndex:
    counts = np.ma.filled(np.ma.asarray(numbers, dtype=float), np.nan)
    return pd.to_datetime(np.where(np.isfinite(counts), counts, np.nan), unit=unit)


def _integers(doubles: np.ndarray, _: object) -> pd.api.extensions.ExtensionArray:
    """bit64 keeps each integer's bits in a double. The lowest is its NA."""
    bits = np.ascontiguousarray(np.ma.getdata(doubles), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min)


def _data_frame(columns: dict[str, object], attrs: Mapping[str, object]) -> pd.DataFrame | Features:
    from rdata.conversion import dataframe_constructor

    columns = columns or {}
    shapes = [column for column in columns.values() if isinstance(column, Shapes)]
    plain: dict[str, object] = {}
    for name, column in columns.items():
        if isinstance(column, np.ndarray | xr.DataArray) and column.ndim > 1:  # as scale() makes
            parts = np.asanyarray(column).reshape(len(column), -1).T
            names = [f"{name}.{k + 1}" for k in range(len(parts))] if len(parts) > 1 else [name]
            plain |= dict(zip(names, parts, strict=True))
        elif not isinstance(column, Shapes):
            plain[name] = column.to_numpy() if isinstance(column, xr.DataArray) else column
    table = dataframe_constructor(plain, attrs)
    return Features(table.reset_index(drop=True), *shapes[0]) if shapes else table


_CLASSES: dict[Any, Any] = {
    "Date": lambda days, _: _dates(days, "D"),
    "POSIXct": lambda seconds, _: _dates(seconds, "s"),
    "xts": lambda _, attrs: _dates(attrs["index"], "s"),  # as the time of a space-time object
    "integer64": _integers,
    "data.frame": _data_frame,
    **SF_CLASSES,
}


def read_r_objects(path: Path, **settings: Any) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        # rdata warns of every R class it returns as plain data.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Tag not impl")
        settings.setdefault("constructor_dict", {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES})
        if path.suffix.lower() == ".rds":
            return {path.stem: rdata.read_rds(path, **settings)}
        return dict(rdata.read_rda(path, **settings))


def _tables(name: str, thing: object) -> Iterator[tuple[str, pd.DataFrame | Features]]:
    """Under the names that R would use, such as survey$catch."""
    if isinstance(thing, pd.DataFrame):
        yield name, thing.reset_index(drop=True).rename(columns=str)
    elif isinstance(thing, Features):
        yield name, thing
    elif isinstance(thing, Shapes):
        yield name, Features(pd.DataFrame(index=range(len(thing.geometries))), *thing)
    elif isinstance(thing, SimpleNamespace) and (features := sp_features(thing)):
        yield name, features
    elif isinstance(thing, dict | list):
        for key, part in thing.items() if isinstance(thing, dict) else enumerate(thing, start=1):
            yield from _tables(f"{name}${key}", part)


def read_r_part(path: Path, name: str | None = None) -> pd.DataFrame | Features:
    """The data frame, sf or sp object of this name, or the only one. Lists are searched too."""
    check_bytes(path.stat().st_size, growth=20)
    objects = read_r_objects(path)
    found = dict(part for key, thing in objects.items() for part in _tables(str(key), thing))
    if not found:
        raise InputError(
            f"holds no data frame, sf or sp object, only {listed(list(objects))}; "
            "save it in R after as.data.frame"
        )
    # A data frame that stands alone comes before those inside a list beside it.
    alone = [key for key in found if key in objects and isinstance(found[key], pd.DataFrame)]
    if not name and len(alone) == 1:
        return found[alone[0]]
    wanted = (name or "").casefold()
    parts = {key: part for key, part in found.items() if key.casefold() == wanted} or {
        key: part for key, part in found.items() if not name or wanted in key.casefold().split("$")
    }
    if len(parts) == 1:
        return next(iter(parts.values()))
    if (stacked := _stacked(parts)) is not None:
        return stacked
    return found[choose_part(list(found), name, "data frames")]


def _stacked(parts: dict[str, pd.DataFrame | Features]) -> pd.DataFrame | None:
    """A list of frames with the same columns, as split() makes, is one table."""
    frames = {key.rpartition("$")[2]: v for key, v in parts.items() if isinstance(v, pd.DataFrame)}
    lists = {key.rpartition("$")[0] for key in parts}
    alike = len({tuple(frame) for frame in frames.values()}) == 1
    if not alike or len(frames) < len(parts) or len(lists) > 1 or lists == {""}:
        return None
    table = pd.concat(frames, names=["list_name", None]).reset_index(0).reset_index(drop=True)
    table.attrs[notes.DIMENSIONS] = ["list_name"]
    return notes.add_note(table, f"its {len(frames)} data frames were stacked; --sheet chooses one")


def read_r_table(path: Path, name: str | None = None) -> pd.DataFrame:
    part = read_r_part(path, name)
    return part.table() if isinstance(part, Features) else part


def read_r_slots(path: Path) -> dict[str, Any]:
    """The slots of a file's one S4 object, which rdata can parse but not convert."""
    import rdata

    return slots(rdata.parser.parse_file(path).object.value[0])


def slots(parsed: Any) -> dict[str, Any]:
    node, found = parsed.attributes, {}
    while node is not None and node.value is not None:
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode()], node = node.value
    return found
