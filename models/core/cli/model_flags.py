"""The flags of python -m models.<name>."""

import argparse
from pathlib import Path
from typing import Any

from data_prep import datasets
from models.core.cli import console, result_files
from models.core.contract.options import Option, Sampling
from models.core.workflow.spec import ModelSpec


def model_parser(spec: ModelSpec, program: str | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program or f"python -m {spec.package}",
        description=f"{spec.summary}. With no input, the model fits its own simulation.",
        epilog="Exit status: 0 done, 2 bad input, 3 written but not converged.",
        allow_abbrev=False,  # or a new flag could break a script that abbreviates an old one
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="CSV, xlsx, NetCDF and others")
    source.add_argument("--dataset", metavar="NAME", help=", ".join(datasets.names()))
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help=f"for the results (default: results/{spec.name})")
    add("--overwrite", action="store_true", help="replace an earlier fit in DIR")
    later = "stop once the draws are saved; python -m models report DIR writes the rest"
    add("--no-report", dest="report", action="store_false", help=later)
    add("--predict", metavar="FILE", help="rows to predict, written to predictions.csv")
    parser.set_defaults(grid=None, threshold=None, grid_times=None, second_file=None)
    if spec.grids:
        what = "a raster, rows on a lattice or a cell size; written to grid.nc and grid.png"
        add("--grid", metavar="FILE|SIZE", help=what)
    result_files.add_map_flags(parser, grids=spec.grids)
    if spec.second_file:
        add(
            f"--{spec.second_file[0]}", dest="second_file", metavar="FILE", help=spec.second_file[1]
        )
    add("--by", metavar="COLUMN", help="a fit for each of its values, in folders under DIR")
    add(
        "--pool",
        action="append",
        default=[],
        metavar="COLUMN",
        help="rows that differ in it, such as a depth, are repeats of one measurement",
    )
    add("--vary", action="append", default=[], metavar="OPTION=A,B", help="a fit for each value")
    add("--scheduler", metavar="ADDRESS", help="run the chains, or many fits, on a Dask cluster")
    add("--dry-run", action="store_true", help="print what was understood, and the priors")
    add("--prior", action="append", default=[], metavar="NAME=PRIOR", help="as in a='Normal(0, 1)'")
    add("--seed", type=int, metavar="N", help="makes the draws repeatable (default: random)")

    console.add_reading_flags(parser)
    helps = {"lon": "longitude, instead of x", "lat": "latitude, instead of y"}
    helps |= {role.name: role.help for role in spec.roles}
    if "time" in helps:
        helps["time"] += "; or its parts, as in Date+Hour"
    group = parser.add_argument_group("columns, where they are not named after their role")
    for role in spec.column_roles:
        group.add_argument(f"--{role}", dest=f"{role}_column", metavar="COLUMN", help=helps[role])
    group = parser.add_argument_group("model")
    for option in spec.options.describe():
        _add_option(group, option)
    group = parser.add_argument_group("sampling")
    for option in Sampling.describe():
        _add_option(group, option._replace(default=getattr(spec.sampling, option.name)))
    return parser


def _add_option(group: argparse._ArgumentGroup, option: Option) -> None:
    default = "" if option.default is None else f" (default: {option.default})"
    settings: dict[str, Any] = {"type": option.kind, "choices": option.choices}
    if option.kind is bool:
        settings = {"action": argparse.BooleanOptionalAction}
    group.add_argument(option.flag, help=(option.help + default).replace("%", "%%"), **settings)
