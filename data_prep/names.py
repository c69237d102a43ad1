"""Find a column by its name, however it is spelt."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_prep.errors import InputError

SYNONYMS = {
    "lon": ("longitude", "long"),
    "lat": ("latitude",),
    "time": ("date", "datetime", "year"),
}
_ROW_NUMBER_NAMES = r"|x|x \d|1|column 1|unnamed 0|rownames?|row|index|fid|objectid"


def find_column(table: pd.DataFrame, name: str, synonyms: Sequence[str] = ()) -> str | None:
    """The column of this exact name, else the one that differs only by case or padding."""
    for wanted in (name, *synonyms):
        matches = [c for c in table.columns if c == wanted] or [
            c for c in table.columns if str(c).strip().casefold() == wanted.strip().casefold()
        ]
        if len(matches) > 1:
            raise InputError(f"has {len(matches)} columns named '{wanted}'; rename all but one")
        if matches:
            return str(matches[0])
    return None


def words(name: object) -> list[str]:
    """'SITE_LATITUDE', 'siteLatitude' and 'Site latitude (deg)' are all site, latitude."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", str(name))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())


def plain(name: object) -> str:
    return " ".join(words(name))


def is_row_number(column: pd.Series) -> bool:
    """What R, pandas or a GIS adds on saving. Rows may have been removed or sorted since."""
    named = re.fullmatch(_ROW_NUMBER_NAMES, plain(column.name)) and column.name != "x"
    if not named or column.dtype.kind not in "iuf":
        return False
    return bool(column.is_unique and np.all(column % 1 == 0) and column.min() >= 0)


def listed(names: Sequence[object], most: int = 6, *, prose: bool = False) -> str:
    """'a', 'b' and 3 more. In `prose` there are no quotes, and the last always follows an and."""
    shown = [str(name) if prose else f"'{name}'" for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    elif not prose:
        return ", ".join(shown)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
