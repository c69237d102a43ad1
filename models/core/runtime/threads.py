"""Run kernels side by side, one BLAS thread each."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  threadpoolctl limits only the libraries already loaded
from threadpoolctl import ThreadpoolController

from models.core.runtime.progress import Progress

_IS_GLIBC = platform.libc_ver()[0] == "glibc"


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> ThreadpoolController:
    """Found once, since that takes longer than many a small job does."""
    return ThreadpoolController()


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Threads round differently, so without this a seed's draws would depend on the cores."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


def _set_malloc(trim_above: int, pad: int) -> None:
    """In megabytes."""
    trim_threshold, top_pad, mmap_threshold = -1, -2, -3
    for setting, size in ((trim_threshold, trim_above), (top_pad, pad), (mmap_threshold, 32)):
        ctypes.CDLL(None).mallopt(setting, size << 20)


def keep_freed_memory() -> None:
    """Stop glibc returning a gradient's workspace to the system after every call.

    Faulting those pages in again takes a third of the time of a large Kalman gradient.
    """
    if _IS_GLIBC:
        _set_malloc(trim_above=256, pad=64)


def release_freed_memory(threads: int) -> None:
    """Return what so many finished threads have kept, for glibc's limit is on each one's heap.

    Such a heap shrinks only when a thread that uses it frees a block. New threads take over the
    heaps of finished ones, and wait for each other so that no two take the same.
    """
    if not _IS_GLIBC:
        return
    together = threading.Barrier(threads)

    def free_a_block(_: int) -> None:
        together.wait()
        bytearray(1 << 20)

    _set_malloc(trim_above=0, pad=0)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(free_a_block, range(threads)))
    ctypes.CDLL(None).malloc_trim(0)
    keep_freed_memory()


def thread_map[T, R](function: Callable[[T], R], items: Iterable[T], label: str = "") -> list[R]:
    """With a `label`, a long one shows its progress."""
    keep_freed_memory()
    threads, items, results = min(available_cores(), 8), list(items), []
    progress = Progress(label, len(items), shown=bool(label))
    with single_blas_thread(), ThreadPoolExecutor(threads) as pool, progress:
        for result in pool.map(function, items):
            results.append(result)
            progress.reach(len(results))
    release_freed_memory(threads)
    return results
