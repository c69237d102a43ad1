"""Make Numba's cache on disk safe against damaged files and against other processes.

PyTensor's graphs are cached through the same class as our kernels, so that class is what changes.
"""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

from models.core.ops.private import has_private


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock of a process that dies. A disk that has no locks goes without."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path))
        yield


@cache
def guard() -> None:
    """An unreadable file is a miss, and one process at a time reads or writes an entry.

    Numba numbers an entry's file from the index, so two writers could each take the other's code.
    """
    parts = (f"IndexDataCacheFile.{part}" for part in ("load", "save", "_load_index"))
    if not has_private("numba.core.caching", *parts, otherwise="its cache goes unguarded"):
        return
    from numba.core.caching import IndexDataCacheFile

    load, save = IndexDataCacheFile.load, IndexDataCacheFile.save
    load_index = IndexDataCacheFile._load_index

    def index_or_empty(self: IndexDataCacheFile) -> dict:
        try:
            return load_index(self)
        except Exception:  # unpickling damaged bytes can raise nearly anything
            return {}

    def load_or_miss(self: IndexDataCacheFile, key: object) -> object:
        with _locked(Path(self._cache_path, "fieldzoo.lock")), suppress(Exception):
            return load(self, key)
        return None

    def save_alone(self: IndexDataCacheFile, key: object, data: object) -> None:
        with _locked(Path(self._cache_path, "fieldzoo.lock")):
            save(self, key, data)

    IndexDataCacheFile._load_index = index_or_empty
    IndexDataCacheFile.load, IndexDataCacheFile.save = load_or_miss, save_alone


@contextmanager
def compiling(form: str) -> Iterator[None]:
    """Of processes that start on one form of a model, one compiles and the rest read its cache."""
    import pytensor

    name = hashlib.sha256(form.encode()).hexdigest()[:16]
    with _locked(Path(pytensor.config.base_compiledir, "fieldzoo_locks", name)):
        yield
