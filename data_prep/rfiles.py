"""R data files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_prep.errors import choose_part
from data_prep.limits import check_bytes

_DATES: dict[Any, Any] = {
    "Date": lambda days, _: pd.to_datetime(np.asarray(days, dtype=float), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(np.asarray(seconds, dtype=float), unit="s"),
}


def read_r_objects(path: Path, **settings: Any) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings():
        # rdata warns of every R class it returns as plain data.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Tag not impl")
        settings.setdefault("constructor_dict", {**rdata.conversion.DEFAULT_CLASS_MAP, **_DATES})
        if path.suffix.lower() == ".rds":
            return {path.stem: rdata.read_rds(path, **settings)}
        return dict(rdata.read_rda(path, **settings))


def read_r_table(path: Path, name: str | None = None) -> pd.DataFrame:
    check_bytes(path.stat().st_size, growth=20)
    frames = {k: v for k, v in read_r_objects(path).items() if isinstance(v, pd.DataFrame)}
    frame = frames[choose_part([str(k) for k in frames], name, "data frames")]
    return frame.reset_index(drop=True).rename(columns=str)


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
