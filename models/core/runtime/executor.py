"""Run independent tasks in local processes, or on a Dask cluster."""

import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from models.core.runtime.progress import Progress
from models.core.runtime.threads import available_cores

_TRIES = 3

type Tasks = Mapping[str, tuple[Any, ...]]


def run_tasks(
    function: Callable[..., Any],
    tasks: Tasks,
    scheduler: str | None = None,
    cores_each: int = 4,
    label: str = "",
) -> Iterator[tuple[str, Any]]:
    """Each task's name and its result, or the exception that it raised, as it finishes.

    A task whose worker dies is run again. Workers need no shared disk. A fit runs its chains side
    by side, so local tasks get `cores_each`. With a `label`, their progress is shown.
    """
    if not tasks:
        return iter(())
    if scheduler:
        from models.core.runtime.cluster import on_cluster

        results = on_cluster(function, tasks, scheduler)
    else:
        results = _locally(function, tasks, max(available_cores() // cores_each, 1))
    return _counted(results, label, len(tasks)) if label else results


def _counted[T](results: Iterator[T], label: str, total: int) -> Iterator[T]:
    with Progress(label, total) as progress:
        for done, result in enumerate(results, 1):
            progress.reach(done)
            yield result


def _locally(function: Callable[..., Any], tasks: Tasks, workers: int) -> Iterator[tuple[str, Any]]:
    left = dict(tasks)
    yield from _in_pool(function, left, workers)
    # A death breaks the whole pool, so what is left runs one by one, lest one task sink the rest.
    for name, arguments in left.items():
        alone = {name: arguments}
        for _ in range(_TRIES - 1):
            yield from _in_pool(function, alone, 1)
        if alone:
            yield name, RuntimeError(f"its process died {_TRIES} times; is memory short?")


@contextmanager
def _without_the_users_script() -> Iterator[None]:
    """A spawned process would run it again, unless it guarded itself by `__name__`."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _in_pool(function: Callable[..., Any], left: dict, workers: int) -> Iterator[tuple[str, Any]]:
    """Takes what finishes out of `left`."""
    # A pool that itself fails to pickle a task can hang for ever as it shuts down.
    calls = {name: pickle.dumps((function, arguments)) for name, arguments in left.items()}
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        with _without_the_users_script():
            futures = {pool.submit(_call, call): name for name, call in calls.items()}
        for future in as_completed(futures):
            name, error = futures.pop(future), future.exception()
            if not isinstance(error, BrokenProcessPool):
                del left[name]
                yield name, error or future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _call(pickled: bytes) -> Any:
    function, arguments = pickle.loads(pickled)
    return function(*arguments)
