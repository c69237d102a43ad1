"""What both command lines share: exit statuses, error messages and result files."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.workflow.files import replacing, write_csv, write_netcdf, write_text
from models.core.workflow.fit import Fit

DONE, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130


def guarded(command: Callable[[], int]) -> int:
    try:
        return command()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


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
