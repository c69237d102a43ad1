"""Run kernels side by side, one BLAS thread each."""

import os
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


def thread_map[T, R](function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with single_blas_thread(), ThreadPoolExecutor(min(available_cores(), 8)) as pool:
        return list(pool.map(function, items))
