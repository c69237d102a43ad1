"""Run kernels side by side, one BLAS thread each."""

import ctypes
import os
import platform
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  threadpoolctl limits only the libraries already loaded
from threadpoolctl import threadpool_limits


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_blas_thread() -> AbstractContextManager[Any]:
    return threadpool_limits(1, user_api="blas")


def keep_freed_memory() -> None:
    """Stop glibc returning a gradient's workspace to the system after every call.

    Faulting those pages in again takes a third of the time of a large Kalman gradient.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for setting, megabytes in ((trim_threshold, 256), (top_pad, 64), (mmap_threshold, 32)):
            ctypes.CDLL(None).mallopt(setting, megabytes << 20)


def thread_map[T, R](function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    keep_freed_memory()
    with single_blas_thread(), ThreadPoolExecutor(min(available_cores(), 8)) as pool:
        return list(pool.map(function, items))
