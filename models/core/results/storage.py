"""The fit.nc format: ArviZ groups, the table, the design, and JSON attributes."""

import dataclasses
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from data_prep.schema import Schema
from models.core.contract.definition import Definition, find_spec, naming
from models.core.contract.draws import Run
from models.core.contract.priors import Prior
from models.core.contract.problem import Problem
from models.core.runtime.files import replacing

FORMAT_VERSION = 2


def refuse_existing(path: str | PathLike[str], overwrite: bool, remedy: str) -> None:
    if Path(path).exists() and not overwrite:
        raise InputError(f"{path} already exists; write elsewhere, or replace it with {remedy}")


def write_fit(
    spec: Definition,
    problem: Problem,
    draws: xr.DataTree,
    run: Run,
    path: str | PathLike[str],
) -> None:
    table = problem.table
    # Users' column names may hold characters that NetCDF forbids, so columns are numbered.
    columns = {f"column_{k}": ("row", table[name].to_numpy()) for k, name in enumerate(table)}
    stored = xr.Dataset(columns, {"row": table.index.to_numpy()})
    tree = draws.assign({"table": xr.DataTree(stored), "design": xr.DataTree(problem.design)})
    settings = {
        "options": dataclasses.asdict(problem.options),
        "priors": {name: dataclasses.asdict(prior) for name, prior in problem.priors.items()},
        "schema": problem.schema.to_json(),
        "table_columns": list(table.columns),
        "source": problem.source,
        "run": run,
    }
    tree.attrs = {"fieldzoo_format": FORMAT_VERSION, "model": spec.name}
    tree.attrs |= {name: json.dumps(value) for name, value in settings.items()}
    encoding = {}
    if "posterior_predictive" in tree.children:  # counts shrink to a small fraction
        counts = [
            name for name in problem.schema.responses if problem.schema.kinds[name] == "count"
        ]
        encoding["/posterior_predictive"] = {n: {"zlib": True, "complevel": 1} for n in counts}
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def read_fit(path: str | PathLike[str]) -> tuple[Definition, Problem, xr.DataTree, Run]:
    path = Path(path, "fit.nc") if Path(path).is_dir() else Path(path)
    with naming(str(path)):
        tree = _open(path)
        try:
            return _unpack(tree)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is damaged ({type(error).__name__}: {error})") from error


def _open(path: Path) -> xr.DataTree:
    if not path.is_file():
        raise InputError("no such file")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError("is not a complete NetCDF-4 file; copy or fit it again") from error
    version = tree.attrs.get("fieldzoo_format")
    if not isinstance(version, int | np.integer):
        raise InputError("is a NetCDF file, but not a fit saved by fieldzoo")
    if version > FORMAT_VERSION:
        raise InputError(f"has format {version}, newer than {FORMAT_VERSION}; upgrade fieldzoo")
    return tree


def _unpack(tree: xr.DataTree) -> tuple[Definition, Problem, xr.DataTree, Run]:
    def setting(name: str) -> Any:
        return json.loads(tree.attrs[name])

    spec, stored = find_spec(tree.attrs["model"]), tree["table"]
    columns = {n: stored[f"column_{k}"].to_numpy() for k, n in enumerate(setting("table_columns"))}
    priors = {k: Prior.of(v["family"], **v["parameters"]) for k, v in setting("priors").items()}
    problem = spec.problem(
        pd.DataFrame(columns, index=stored["row"].to_numpy()),
        Schema.from_json(setting("schema")),
        spec.options.from_saved(setting("options")),
        setting("source"),
        tree["design"].to_dataset(),
        priors,
    )
    return spec, problem, tree.drop_nodes(["table", "design"]), setting("run")
