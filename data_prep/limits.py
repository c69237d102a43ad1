"""Refuse what cannot fit in memory before it is tried."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from data_prep.errors import InputError

MOST_FILE_BYTES, MOST_ROWS = 2_000_000_000, 50_000_000
_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SMALLER = "keep only the columns, region and period that you need"


def usable_memory() -> float:
    """Bytes: the least of the machine's, its container's, its job's, and what a ulimit leaves."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), *_cgroup_limits(), _slurm_limit()]
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(max(cap - page * _first_number(Path("/proc/self/statm")), 1))
    return min(limit for limit in limits if limit)


def _cgroup_limits() -> Iterator[int]:
    """Of this process's control group and of every group above it, in version 1 or 2."""
    try:
        memberships = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        memberships = ["0::/", "1:memory:/"]
    for line in memberships:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        # A container mounts its own group at the top, so the lower folders may not exist.
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield _first_number(_CGROUPS / controllers / folder / file)


def _slurm_limit() -> int:
    """Some clusters enforce it by polling, and then no control group shows it. 0 is no limit."""

    def setting(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    processors = setting("CPUS_ON_NODE") or setting("CPUS_PER_TASK") or 1
    return 2**20 * (setting("MEM_PER_NODE") or setting("MEM_PER_CPU") * processors)


def _first_number(path: Path) -> int:
    try:
        return int(path.read_text().split()[0])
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
