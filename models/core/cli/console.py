"""What both command lines share: exit statuses, error messages and result files."""

import argparse
import atexit
import dataclasses
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

import numpy as np
import pandas as pd

from data_prep import read_table
from data_prep.errors import InputError
from data_prep.reading import Reading
from models.core.cli.outputs import Outputs
from models.core.runtime.files import write_csv
from models.core.workflow.fit import Fit

DONE, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


class _Outlasting:
    """A stream whose reader may leave, as `head` does, without costing the user a fit."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.reader_left = stream, False

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except BrokenPipeError:
            self._discard_the_rest()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except BrokenPipeError:
            self._discard_the_rest()

    def _discard_the_rest(self) -> None:
        self.reader_left = True
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())


def guarded(command: Callable[[], int]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may be beyond the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    with redirect_stdout(_Outlasting(sys.stdout)) as out, redirect_stderr(_Outlasting(sys.stderr)):
        try:
            return _explained(command)
        finally:
            out.flush()
            if out.reader_left:
                note = "note: the output pipe was closed, so the command went on without printing"
                print(note, file=sys.stderr, flush=True)


def _explained(command: Callable[[], int]) -> int:
    try:
        with printing_warnings(), _seldom_collecting():
            return command()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print(
            "error: out of memory; take fewer rows or --draws, or a coarser grid", file=sys.stderr
        )
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """The libraries that a fit loads make so many objects that Python spends seconds on them."""
    atexit.register(gc.freeze)  # or it would search them all once more as it exits
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.freeze()  # these two count all as old, so that no search falls due at once
        gc.unfreeze()
        gc.set_threshold(*usual)


def _reading_flags() -> list[dataclasses.Field]:
    return [field for field in dataclasses.fields(Reading) if field.metadata]


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what a file leaves open")
    for field in _reading_flags():
        metavar, flag = field.metadata["metavar"], "--" + field.name.replace("_", "-")
        kind: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
        kind |= {"action": "append", "default": []} if field.name == "where" else {}
        group.add_argument(flag, help=field.metadata["help"], **kind)


def reading_settings(arguments: argparse.Namespace, *, main: bool = True) -> dict[str, Any]:
    """The flags that describe the `main` file do not apply to the others."""
    fields = [field for field in _reading_flags() if main or not field.metadata["main_only"]]
    return {field.name: getattr(arguments, field.name) for field in fields}


def read(
    path: str,
    arguments: argparse.Namespace,
    columns: Mapping[str, str],
    *,
    main: bool = True,
    where: Sequence[str] = (),
) -> pd.DataFrame:
    """`columns` are those wanted of the file, by role. `where` is for one that is not `main`."""
    settings = {"where": where} | reading_settings(arguments, main=main)
    table = read_table(path, columns=columns, **settings)
    if note := table.attrs.get("note"):
        print(f"note: {path}: {note}", file=sys.stderr)
    return table


@contextmanager
def printing_warnings() -> Iterator[None]:
    """As they arise, once each, and without the line of source."""
    said = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        yield


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    for name, fact in facts.items():
        print(f"  {name:{width}}  {fact}", flush=True)


def write_summaries(fit: Fit, outputs: Outputs) -> None:
    summary = fit.summary()
    outputs.write(outputs.folder / "summary.csv", write_csv, summary.reset_index())
    extremes = {
        "max_r_hat": summary["r_hat"].max(),
        "min_ess_bulk": summary["ess_bulk"].min(),
        "min_ess_tail": summary["ess_tail"].min(),
    }
    record = {
        "model": fit.spec.name,
        "converged": fit.check().converged,
        **{name: float(v) if np.isfinite(v) else None for name, v in extremes.items()},
        "divergences": int(fit.diverging.sum()),
        **{name: value for name, value in fit.run.items() if name != "truth"},
    }
    outputs.describe_run(record)
