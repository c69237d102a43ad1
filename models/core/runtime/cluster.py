"""Run tasks on a Dask cluster, and say plainly when it cannot."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING

from data_prep.errors import InputError

if TYPE_CHECKING:
    import distributed

_POLL_SECONDS, _ANSWER_SECONDS, _WORKER_SECONDS = 0.25, 10.0, 30.0


def on_cluster(
    function: Callable[..., object], tasks: Mapping[str, tuple[object, ...]], address: str
) -> Iterator[tuple[str, object]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'fieldzoo[cluster]'") from None
    patience = _seconds_to_wait_for_workers()
    try:
        client = distributed.Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address} ({error})") from None
    call, fingerprint = _portable_functions()
    source = fingerprint()
    try:
        futures = {
            client.submit(call, source, pickle.dumps((function, own)), pure=False): name
            for name, own in tasks.items()
        }
        for future in _as_completed(client, set(futures), address, patience):
            same_source, result = (True, future.exception())
            if result is None:
                same_source, result = future.result()
            if not same_source:
                raise InputError(
                    f"a worker of the Dask cluster at {address} has another version of fieldzoo, "
                    "or none; install this one on every worker, and restart them"
                )
            yield futures.pop(future), result
    except (OSError, CancelledError) as error:
        raise InputError(
            f"lost the Dask scheduler at {address}; start it again and repeat the command, "
            "which keeps the fits and folds that were saved"
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=_ANSWER_SECONDS)


def _seconds_to_wait_for_workers() -> float:
    text = os.environ.get("FIELDZOO_WORKER_WAIT", str(_WORKER_SECONDS))
    try:
        return float(text)
    except ValueError:
        raise InputError(f"FIELDZOO_WORKER_WAIT is '{text}'; give a number of seconds") from None


def _as_completed(
    client: "distributed.Client", waiting: set["distributed.Future"], address: str, patience: float
) -> Iterator["distributed.Future"]:
    """Dask's own would wait for ever on a cluster without workers."""
    alone_since = None
    while waiting:
        time.sleep(_POLL_SECONDS)
        done = {future for future in waiting if future.done()}
        if client.status != "running" or any(future.cancelled() for future in done):
            raise ConnectionError
        waiting -= done
        yield from done
        if done or client.nthreads():
            alone_since = None
        elif alone_since is None:
            alone_since = time.monotonic()
            print(f"Waiting up to {patience:g} s for a Dask worker", file=sys.stderr, flush=True)
        elif time.monotonic() - alone_since > patience:
            raise InputError(
                f"the Dask cluster at {address} has no workers; start some, or if they are in a "
                "queue, set FIELDZOO_WORKER_WAIT to the seconds that they may take"
            )


def _portable_functions() -> tuple[Callable[[str, bytes], tuple[bool, object]], Callable[[], str]]:
    """Nested functions are sent as code, so they run even where fieldzoo is absent or older."""

    def fingerprint() -> str:
        """Of the source, since the version's number does not change with every commit."""
        import hashlib
        import importlib.util
        import pathlib

        digest = hashlib.sha256()
        for package in map(importlib.util.find_spec, ("models", "data_prep")):
            for folder in (package and package.submodule_search_locations) or ():
                for path in sorted(pathlib.Path(folder).rglob("*.py"), key=lambda p: p.parts):
                    digest.update(path.read_text(encoding="utf-8", errors="replace").encode())
        return digest.hexdigest()

    def call(source: str, pickled: bytes) -> tuple[bool, object]:
        if fingerprint() != source:
            return False, None
        function, arguments = pickle.loads(pickled)
        return True, function(*arguments)

    return call, fingerprint
