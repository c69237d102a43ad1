"""python -m models.<name>"""

import argparse
import dataclasses
import secrets
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from data_prep import datasets, read_table
from data_prep.datasets import registry
from data_prep.errors import InputError
from models.core.workflow import console, groups, storage
from models.core.workflow.files import replacing, write_csv
from models.core.workflow.fit import Fit
from models.core.workflow.grids import Grid
from models.core.workflow.options import Option, Sampling
from models.core.workflow.spec import ModelSpec, read_new_rows
from models.core.workflow.summaries import headline, with_truth

_DERIVED = ("summary.csv", "run.json", "report.html", "predictions.csv", "grid.nc", "grid.png")
_DERIVED_LATER = ("nowcast.nc", "cv.csv", "cv_rows.csv", "cv.png")


def main(spec: ModelSpec, argv: Sequence[str] | None = None) -> int:
    arguments = _parser(spec).parse_args(argv)
    return console.guarded(lambda: _run(spec, arguments))


def _parser(spec: ModelSpec) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"python -m {spec.package}",
        description=f"{spec.summary}. With no input, the model fits its own simulation.",
        epilog="Exit status: 0 done, 2 bad input, 3 written but not converged.",
        allow_abbrev=False,  # or a new flag could break a script that abbreviates an old one
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", metavar="FILE", help="CSV, xlsx, Parquet, NetCDF or R")
    source.add_argument("--dataset", metavar="NAME", help=", ".join(datasets.names()))
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help=f"for the results (default: results/{spec.name})")
    add("--overwrite", action="store_true", help="replace an earlier fit in DIR")
    add("--predict", metavar="FILE", help="rows to predict, written to predictions.csv")
    parser.set_defaults(grid=None, threshold=None, second_file=None)
    if spec.grids:
        add("--grid", metavar="FILE", help="rows on a lattice, written to grid.nc and grid.png")
        add(
            "--threshold",
            type=float,
            metavar="VALUE",
            help="with --grid: the chance of exceeding it",
        )
    if spec.second_file:
        add(
            f"--{spec.second_file[0]}", dest="second_file", metavar="FILE", help=spec.second_file[1]
        )
    add("--by", metavar="COLUMN", help="a fit for each of its values, in folders under DIR")
    add("--scheduler", metavar="ADDRESS", help="with --by: run the fits on a Dask cluster")
    add("--dry-run", action="store_true", help="print what was understood, and the priors")
    add("--encoding", metavar="NAME", help="of text files that are not Unicode, such as cp1252")
    add("--prior", action="append", default=[], metavar="NAME=PRIOR", help="as in a='Normal(0, 1)'")
    add("--seed", type=int, metavar="N", help="makes the draws repeatable (default: random)")

    helps = {"lon": "longitude, instead of x", "lat": "latitude, instead of y"}
    helps |= {role.name: role.help for role in spec.roles}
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


def _add_option(group: Any, option: Option) -> None:
    default = "" if option.default is None else f" (default: {option.default})"
    settings: dict[str, Any] = {"type": option.kind, "choices": option.choices}
    if option.kind is bool:
        settings = {"action": argparse.BooleanOptionalAction}
    group.add_argument(option.flag, help=(option.help + default).replace("%", "%%"), **settings)


def _given(arguments: argparse.Namespace, names: dict[str, str]) -> dict[str, Any]:
    values = {name: getattr(arguments, attribute) for name, attribute in names.items()}
    return {name: value for name, value in values.items() if value is not None}


def _input(spec: ModelSpec, arguments: argparse.Namespace, seed: int) -> tuple[Any, dict, dict]:
    """The data, the options that come with them, and the truth if it is known."""
    if arguments.file is not None:
        return read_table(arguments.file, encoding=arguments.encoding), {}, {}
    if arguments.dataset is not None:
        print(datasets.credit(arguments.dataset))
        implied = registry.find(arguments.dataset).options.get(spec.name, {})
        return datasets.load(arguments.dataset), dict(implied), {}
    print("No input was given, so this is a fit to the model's own simulation.")
    simulation = spec.simulate(seed)
    simulation.data.attrs["source"] = "the model's own simulation"
    return simulation.data, simulation.options, simulation.truth


def _second_table(name: str, encoding: str | None) -> Any:
    if name in datasets.names() and not Path(name).is_file():
        print(datasets.credit(name))
        return datasets.load(name)
    return read_table(name, encoding=encoding)


def _run(spec: ModelSpec, arguments: argparse.Namespace) -> int:
    seed = secrets.randbelow(2**31) if arguments.seed is None else arguments.seed
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed is {seed}; it must be a whole number from 0")
    if malformed := [text for text in arguments.prior if "=" not in text.partition("(")[0]]:
        raise InputError(f"--prior {malformed[0]}: write NAME=PRIOR, as in a='Normal(0, 1)'")
    priors = {name.strip(): text for name, _, text in (p.partition("=") for p in arguments.prior)}
    flags = _given(
        arguments, {o.name: o.name for o in spec.options.describe() + Sampling.describe()}
    )
    columns = _given(arguments, {role: f"{role}_column" for role in spec.column_roles})

    data, implied, truth = _input(spec, arguments, seed)
    sampling, options = spec.split_sampling(implied | flags)
    if spec.second_file and arguments.second_file:
        options[spec.second_file[0]] = _second_table(arguments.second_file, arguments.encoding)
    if arguments.by:
        prepare = partial(spec.prepare, columns=columns, priors=priors, **options)
        return _run_groups(
            spec, arguments, groups.split(data, arguments.by), prepare, sampling, seed
        )
    if arguments.scheduler:
        raise InputError("--scheduler has no effect without --by")
    problem = spec.prepare(data, columns, priors, **options)
    rows = grid = None
    if arguments.grid:
        grid = read_table(arguments.grid, encoding=arguments.encoding)
        Grid.of_rows(problem.schema, read_new_rows(problem, grid)[1])
    elif arguments.threshold is not None:
        raise InputError("--threshold has no effect without --grid")
    if arguments.predict:
        rows = read_table(arguments.predict, encoding=arguments.encoding)
        read_new_rows(problem, rows)
    settings = dataclasses.asdict(problem.options)
    changed = [
        f"{o.name}={settings[o.name]}"
        for o in spec.options.describe()
        if settings[o.name] != o.default
    ]
    console.print_facts(problem.describe() | {"options": ", ".join(changed) or "the defaults"})
    if arguments.dry_run:
        console.print_facts({f"prior {name}": prior for name, prior in problem.priors.items()})
        return console.DONE

    folder = arguments.out or Path("results", spec.name)
    storage.refuse_existing(folder / "fit.nc", arguments.overwrite, "--overwrite")
    with replacing(folder / ".writable") as probe:  # find out now, not after sampling
        probe.touch()
    (folder / ".writable").unlink()

    from models.core.workflow.fitting import run_fit

    fit = run_fit(spec, problem, sampling, seed, progress=True)
    if known := set(truth) & set(fit.draws["posterior"].data_vars):
        fit.run["truth"] = {name: np.asarray(truth[name]).tolist() for name in sorted(known)}
    _write_results(fit, folder, rows)
    if grid is not None and not fit.run["partial"]:
        console.write_grid(fit, grid, arguments.threshold, folder / "grid.nc")
    return console.DONE if fit.check().converged else console.NOT_CONVERGED


def _run_groups(
    spec: ModelSpec,
    arguments: argparse.Namespace,
    tables: dict,
    prepare: Any,
    sampling: Sampling,
    seed: int,
) -> int:
    if arguments.grid or arguments.threshold is not None:
        raise InputError("--grid does not go with --by; use python -m models predict --grid")
    wanted = {}
    if arguments.predict:
        wanted = groups.split(
            read_table(arguments.predict, encoding=arguments.encoding), arguments.by
        )
    if strangers := sorted(set(wanted) - set(tables)):
        raise InputError(f"{arguments.predict}: group '{strangers[0]}' is not in the data")

    def checked(group: str) -> Any:
        problem = prepare(tables[group])
        if group in wanted:
            read_new_rows(problem, wanted[group])
        return problem

    def write(group: str, fit: Fit, folder: Path) -> None:
        _write_results(fit, folder, wanted.get(group))

    if arguments.dry_run:
        for group in tables:
            console.print_facts({arguments.by: group} | checked(group).describe())
        return console.DONE
    place = (arguments.out or Path("results", spec.name), arguments.overwrite, arguments.scheduler)
    return groups.fit_groups(spec, tables, checked, write, (sampling, seed), *place)


def _write_results(fit: Fit, folder: Path, rows: Any) -> None:
    replaced = (folder / "fit.nc").exists()
    storage.write_fit(fit.spec, fit.problem, fit.draws, fit.run, folder / "fit.nc")
    for name in _DERIVED + _DERIVED_LATER if replaced else ():
        (folder / name).unlink(missing_ok=True)
    console.write_summaries(fit, folder)
    posterior = fit.draws["posterior"].to_dataset()
    table = with_truth(headline(fit.summary(), posterior), posterior, fit.run.get("truth", {}))
    print(console.format_table(table).to_string(index_names=False), fit.check(), sep="\n\n")
    if fit.run["partial"]:
        print(f"The draws so far are in {folder / 'fit.nc'}, marked as partial.")
        return
    print("Computing the pointwise likelihood", file=sys.stderr, flush=True)
    fit.save(folder / "fit.nc", overwrite=True)
    if rows is not None:
        write_csv(folder / "predictions.csv", fit.predict(rows))
    console.write_report(fit, folder)
