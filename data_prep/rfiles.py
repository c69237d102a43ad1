"""R data files."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from data_prep.errors import InputError


def read_r_objects(path: Path, **settings: Any) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        # rdata warns of every R class it returns as plain data.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Tag not impl")
        if path.suffix.lower() == ".rds":
            return {path.stem: rdata.read_rds(path)}
        return dict(rdata.read_rda(path, **settings))


def read_r_table(path: Path) -> pd.DataFrame:
    frames = {k: v for k, v in read_r_objects(path).items() if isinstance(v, pd.DataFrame)}
    if len(frames) != 1:
        raise InputError(f"holds {len(frames)} data frames {list(frames)}; save exactly one")
    return next(iter(frames.values())).reset_index(drop=True).rename(columns=str)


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
