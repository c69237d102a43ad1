"""Write files whole or not at all."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from data_prep.errors import InputError


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once it is complete and on disk."""
    path = Path(path)
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: str | PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_bytes(path: str | PathLike[str], content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_netcdf(path: str | PathLike[str], dataset: xr.Dataset) -> None:
    # xarray would list a grid mapping that is kept as a coordinate among each variable's axes.
    mappings = {variable.attrs.get("grid_mapping") for variable in dataset.data_vars.values()}
    dataset = dataset.reset_coords([name for name in mappings if name in dataset.coords])
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")


def write_csv(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.apply(lambda c: c.astype(object).map(_inert) if c.dtype.kind == "O" else c)
    with replacing(path) as scratch:
        safe.rename(columns=_inert).to_csv(scratch, index=False)


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or re.fullmatch(r"[+-][\d.,]*(?:[eE][+-]?\d+)?", cell):
        return cell
    return f"'{cell}" if re.match(r"[\t\r]|\s*[=+@-]", cell) else cell
