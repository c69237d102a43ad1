"""What both command lines share: exit statuses, error messages and result files."""

import argparse
import dataclasses
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_prep import read_table
from data_prep.errors import InputError
from data_prep.reading import Reading
from models.core.workflow.files import replacing, write_csv, write_netcdf, write_text
from models.core.workflow.fit import Fit

DONE, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


def guarded(command: Callable[[], int]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may be beyond the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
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


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what a file leaves open")
    for field in dataclasses.fields(Reading):
        metavar, flag = field.metadata["metavar"], "--" + field.name.replace("_", "-")
        kind: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
        group.add_argument(flag, help=field.metadata["help"], **kind)


def read(path: str, arguments: argparse.Namespace, *, main: bool = True) -> pd.DataFrame:
    """The flags that name a part of the `main` file do not apply to the others."""
    settings = {field.name: getattr(arguments, field.name) for field in dataclasses.fields(Reading)}
    if not main:
        settings |= {"sheet": None, "drop_repeats": False, "site_table": None}
    table = read_table(path, **settings)
    if note := table.attrs.get("note"):
        print(f"note: {path}: {note}", file=sys.stderr)
    return table


@contextmanager
def printing_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as cautions:
        yield
    for caution in cautions:
        print(f"warning: {caution.message}", file=sys.stderr)


def print_facts(facts: Mapping[str, object]) -> None:
    width = max(map(len, facts))
    for name, fact in facts.items():
        print(f"  {name:{width}}  {fact}", flush=True)


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers as text, to the precision that each kind of column deserves."""
    formats = {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}

    def shown(column: pd.Series) -> pd.Series:
        if column.dtype.kind != "f":
            return column
        style = formats.get(str(column.name), "{:.4g}")
        large = "{:.1f}" if style == "{:.4g}" else style
        return column.map(
            lambda v: "" if np.isnan(v) else (large if 1e3 <= abs(v) < 1e9 else style).format(v)
        )

    return table.apply(shown)


def write_summaries(fit: Fit, folder: Path) -> None:
    summary = fit.summary()
    write_csv(folder / "summary.csv", summary.reset_index())
    extremes = {
        "max_r_hat": summary["r_hat"].max(),
        "min_ess_bulk": summary["ess_bulk"].min(),
        "min_ess_tail": summary["ess_tail"].min(),
    }
    record = {
        "model": fit.spec.name,
        "converged": fit.check().converged,
        **{name: float(v) if np.isfinite(v) else None for name, v in extremes.items()},
        "divergences": int(fit.draws["sample_stats"]["diverging"].sum()),
        **{name: value for name, value in fit.run.items() if name != "truth"},
    }
    write_text(folder / "run.json", json.dumps(record, indent=2) + "\n")


def write_grid(fit: Fit, rows: pd.DataFrame, threshold: float | None, path: Path) -> None:
    """The NetCDF file, and its maps beside it."""
    from models.core.workflow.figures import house_style, png
    from models.core.workflow.maps import grid_figure

    grid = fit.predict_grid(rows, threshold=threshold)
    write_netcdf(path, grid)
    with house_style(), replacing(path.with_suffix(".png")) as scratch:
        scratch.write_bytes(png(grid_figure(fit.problem.schema, grid)))
    print(f"Grid: {path.resolve()}")


def write_report(fit: Fit, folder: Path) -> None:
    """The report, and the model's own tables that its figures show."""
    print("Drawing fields and writing the report", file=sys.stderr, flush=True)
    for name, table in fit.tables().items():
        write_csv(folder / f"{name}.csv", table)
    for name, field in fit.fields().items():
        write_netcdf(folder / f"{name}.nc", field)
    fit.report(folder / "report.html")
    print(f"Report: {(folder / 'report.html').resolve()}")
