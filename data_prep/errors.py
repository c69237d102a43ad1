"""The one exception that bad input raises."""

import numpy as np
import pandas as pd


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the mend."""


def refuse_rows(bad: np.ndarray | pd.Series, column: pd.Series, problem: str) -> None:
    """Raise for the first `bad` row, counting rows from 1 below the header."""
    positions = np.flatnonzero(np.asarray(bad))
    if len(positions) == 0:
        return
    cell = column.iloc[positions[0]]
    shown = "the value" if pd.isna(cell) else repr(str(cell)[:60])
    others = f" (and {len(positions) - 1} more)" if len(positions) > 1 else ""
    row = column.index[positions[0]] + 1
    raise InputError(f"column '{column.name}', row {row}{others}: {shown} {problem}")


def choose_part(names: list[str], wanted: str | None, kind: str) -> str:
    """Among a file's sheets, layers or objects: the one wanted, or the only one."""
    matches = [name for name in names if not wanted or name.casefold() == wanted.casefold()]
    if not names:
        raise InputError(f"holds no {kind}")
    if len(matches) != 1:
        raise InputError(f"holds {len(names)} {kind} {names}; name one with --sheet")
    return matches[0]
