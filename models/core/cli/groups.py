"""--by and --vary: a fit for each species, region or variant, in a folder of its own."""

import re
from collections.abc import Callable, Collection
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import parse_labels
from data_prep.schema import find_column
from data_prep.tables import as_table
from models.core.cli import console
from models.core.cli.outputs import Outputs
from models.core.contract.draws import Run
from models.core.contract.options import Sampling
from models.core.contract.problem import Problem
from models.core.runtime.executor import run_tasks
from models.core.runtime.files import write_csv
from models.core.runtime.progress import say
from models.core.workflow.fit import Fit, load
from models.core.workflow.spec import ModelSpec, find_spec


def split(data: pd.DataFrame, column: str | None) -> dict[str, pd.DataFrame]:
    table = as_table(data)
    if column is None:
        return {"": table}
    if (found := find_column(table, column, ())) is None:
        raise InputError(f"{table.attrs.get('source', 'table')}: has no column '{column}' for --by")
    labels = parse_labels(table[found])
    refuse_rows(labels.isna(), table[found], "is in no group; fill it in or remove the row")
    return {str(name): rows for name, rows in table.groupby(labels)}


def variants(spec: ModelSpec, texts: list[str]) -> dict[str, dict[str, Any]]:
    """Options by label, for every combination of texts such as 'velocity=constant,varying'."""
    described, choices = {option.name: option for option in spec.options.describe()}, {}
    for text in texts:
        name, _, values = text.partition("=")
        if (option := described.get(name.strip().replace("-", "_"))) is None or not values:
            raise InputError(f"--vary {text}: write OPTION=A,B for one of {', '.join(described)}")
        words = re.split(r",(?![^(]*\))", values)  # a formula has commas within its brackets
        choices[option.name] = [option.parse(word.strip()) for word in words]
    combined = [dict(zip(choices, own, strict=True)) for own in product(*choices.values())]
    return {" ".join(f"{k}={v}" for k, v in own.items()): own for own in combined}


def _folder_names(groups: list[str]) -> dict[str, str]:
    """Safe on any file system, including those that ignore case."""
    names = {group: "group_" + quote(group, safe="").replace(".", "%2E")[:100] for group in groups}
    clashes = pd.Series(names).str.casefold().duplicated(keep=False)
    return {g: f"{name}_{k}" if clashes[g] else name for k, (g, name) in enumerate(names.items())}


def _sample(model: str, problem: Problem, sampling: Sampling, seed: int) -> tuple[xr.DataTree, Run]:
    from models.core.workflow.fitting import run_fit

    fit = run_fit(find_spec(model), problem, sampling, seed, progress=False)
    return fit.draws, fit.run


def _earlier(problem: Problem, folder: Path) -> Fit | None:
    """A finished fit of this very problem."""
    if not (folder / "fit.nc").exists():
        return None
    fit = load(folder)
    same = (fit.problem.options, fit.problem.priors) == (problem.options, problem.priors)
    if not same or not fit.problem.table.astype(str).equals(problem.table.astype(str)):
        raise InputError(f"{folder} holds a fit of other data or options; use --overwrite")
    return fit


def fit_groups(
    spec: ModelSpec,
    groups: Collection[str],
    prepare: Callable[[str], Problem],
    write: Callable[[str, Fit, Outputs], None],
    settings: tuple[Sampling, int],
    outputs: Outputs,
    written: list[str],
    scheduler: str | None,
) -> int:
    """One group's failure stops no other. groups.csv says how each ended."""
    folders, problems, outcomes = _folder_names(list(groups)), {}, {}
    folder, overwrite = outputs.folder, outputs.overwrite
    outputs.require_names(["groups.csv"])
    own = {g: Outputs(folder / name, outputs.inputs, overwrite) for g, name in folders.items()}

    def finish(group: str, result: Any, fresh: bool = True) -> None:
        if isinstance(result, BaseException):
            outcomes[group] = f"failed: {result}"
        else:
            if fresh or not (own[group].folder / "report.html").exists():
                write(group, result, own[group])
            outcomes[group] = "converged" if result.check().converged else "not converged"
        say(True, f"{group}: {outcomes[group]}")

    for group in groups:
        try:
            problem = prepare(group)
            fit = None if overwrite else _earlier(problem, own[group].folder)
            if not fit or not (own[group].folder / "report.html").exists():
                own[group].require_names(written)
            if fit:
                finish(group, fit, fresh=False)
            else:
                problems[group] = problem
        except InputError as error:
            finish(group, error)
    tasks = {group: (spec.name, problem.bare(), *settings) for group, problem in problems.items()}
    for group, result in run_tasks(_sample, tasks, scheduler, label="Fits"):
        problem = problems.pop(group)
        finish(group, result if isinstance(result, BaseException) else Fit(spec, problem, *result))
    table = pd.DataFrame({"folder": folders, "outcome": outcomes}).rename_axis("group")
    outputs.write(folder / "groups.csv", write_csv, table.reset_index())
    if table["outcome"].str.startswith("failed").any():
        return console.BAD_INPUT
    return console.DONE if (table["outcome"] == "converged").all() else console.NOT_CONVERGED
