"""Refuse what cannot fit in memory before it is tried."""

import os
import sys
from pathlib import Path

from data_prep.errors import InputError

MOST_FILE_BYTES, MOST_ROWS = 2_000_000_000, 50_000_000
_SMALLER = "keep only the columns, region and period that you need"


def usable_memory() -> float:
    """Bytes: the least of the machine's, its container's, and what a ulimit leaves."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), _first_number("/sys/fs/cgroup/memory.max")]
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(max(cap - page * _first_number("/proc/self/statm"), 1))
    return min(limit for limit in limits if limit)


def _first_number(path: str) -> int:
    try:
        return int(Path(path).read_text().split()[0])
    except (OSError, ValueError):
        return 0


def require_memory(needed: float, task: str, mend: str) -> None:
    if needed > (usable := usable_memory()):
        raise InputError(
            f"{task} needs about {needed / 1e9:.3g} GB, and there are {usable / 1e9:.3g}; {mend}"
        )


def check_bytes(size: int, growth: int) -> None:
    """For content that takes `growth` times its size to read."""
    if size > MOST_FILE_BYTES:
        limit = f"the limit is {MOST_FILE_BYTES / 1e9:g}"
        raise InputError(f"holds {size / 1e9:.3g} GB or more; {limit}, so {_SMALLER}")
    require_memory(growth * size, "reading it", f"{_SMALLER}, or save it as Parquet")


def check_cells(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"has {rows:,} rows; the limit is {MOST_ROWS:,}, so {_SMALLER}")
    require_memory(32 * rows * columns, f"reading its {rows:,} rows", _SMALLER)
