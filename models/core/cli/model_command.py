"""python -m models.<name>"""

import argparse
import dataclasses
import secrets
import shlex
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep import datasets
from data_prep.datasets import registry
from data_prep.errors import InputError
from data_prep.reading import Reading
from models.core.cli import console, groups, result_files
from models.core.cli.model_flags import model_parser
from models.core.cli.outputs import OF_EVERY_FIT, Outputs, named_files
from models.core.contract.definition import naming, read_new_rows
from models.core.contract.options import Sampling
from models.core.contract.problem import Problem
from models.core.contract.reach import stretch_findings
from models.core.reporting.tables import estimates, format_table
from models.core.results import storage
from models.core.results.checks import repeat_findings
from models.core.results.gis import Gis
from models.core.runtime.files import replacing
from models.core.runtime.threads import single_blas_thread
from models.core.workflow.fit import Fit
from models.core.workflow.spec import ModelSpec


def main(spec: ModelSpec, argv: Sequence[str] | None = None, program: str | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = model_parser(spec, program).parse_args(words)
    if arguments.seed is None:
        arguments.seed = secrets.randbelow(2**31)
        words = ["--seed", str(arguments.seed), *words]
    command = shlex.join(["fieldzoo", spec.name, *words])
    return console.guarded(lambda: _run(spec, arguments, command))


def _given(arguments: argparse.Namespace, names: dict[str, str]) -> dict[str, Any]:
    values = {name: getattr(arguments, attribute) for name, attribute in names.items()}
    return {name: value for name, value in values.items() if value is not None}


def _input(
    spec: ModelSpec, arguments: argparse.Namespace, seed: int, wanted: dict[str, str]
) -> tuple[Any, dict, dict]:
    """The data, the options that come with them, and the truth if it is known."""
    if arguments.file is not None:
        return console.read(arguments.file, arguments, wanted), {}, {}
    reading = Reading(**console.reading_settings(arguments))
    if arguments.dataset is not None:
        print(datasets.credit(arguments.dataset))
        implied = registry.find(arguments.dataset).options.get(spec.name, {})
        with naming(arguments.dataset):
            table = reading.thinned(reading.settled(datasets.load(arguments.dataset)))
        return table, dict(implied), {}
    print("No input was given, so this is a fit to the model's own simulation.")
    simulation = spec.simulate(seed)
    simulation.data.attrs["source"] = "the model's own simulation"
    return reading.thinned(simulation.data), simulation.options, simulation.truth


def _second_table(
    name: str, arguments: argparse.Namespace, wanted: dict[str, str], where: list[str]
) -> Any:
    if name in datasets.names() and not Path(name).is_file():
        print(datasets.credit(name))
        return Reading(where=where).thinned(datasets.load(name))
    return console.read(name, arguments, wanted, main=False, where=where)


def _take_second_conditions(spec: ModelSpec, arguments: argparse.Namespace) -> list[str]:
    """Those of --where that are for the second file, as in climate:level=850."""
    if not (spec.second_file and arguments.second_file):
        return []
    prefix, given = f"{spec.second_file[0]}:", arguments.where
    arguments.where = [text for text in given if not text.startswith(prefix)]
    return [text.removeprefix(prefix) for text in given if text.startswith(prefix)]


@single_blas_thread()
def _run(spec: ModelSpec, arguments: argparse.Namespace, command: str) -> int:
    seed = arguments.seed
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed is {seed}; it must be a whole number from 0")
    if malformed := [text for text in arguments.prior if "=" not in text.partition("(")[0]]:
        raise InputError(f"--prior {malformed[0]}: write NAME=PRIOR, as in a='Normal(0, 1)'")
    priors = {name.strip(): text for name, _, text in (p.partition("=") for p in arguments.prior)}
    flags = _given(
        arguments, {o.name: o.name for o in spec.options.describe() + Sampling.describe()}
    )
    columns = _given(arguments, {role: f"{role}_column" for role in spec.column_roles})

    wanted, second_where = {}, _take_second_conditions(spec, arguments)
    if arguments.file is not None:  # any variant of --vary names the same columns
        variant = next(iter(groups.variants(spec, arguments.vary).values()))
        record = spec.options.from_mapping(spec.split_sampling(flags)[1] | variant)
        wanted = spec.wanted_columns(record, columns)
    data, implied, truth = _input(spec, arguments, seed, wanted)
    sampling, options = spec.split_sampling(implied | flags)
    if spec.second_file and arguments.second_file:
        theirs = spec.wanted_of_second(spec.options.from_mapping(options))
        options[spec.second_file[0]] = _second_table(
            arguments.second_file, arguments, theirs, second_where
        )
    prepare: Callable[..., Problem] = partial(
        spec.prepare, columns=columns, priors=priors, pool=arguments.pool, **options
    )
    result_files.require_grid_for_its_flags(arguments)
    gis = result_files.read_gis(arguments, arguments.file, arguments.site_table)
    if arguments.by or arguments.vary:
        return _run_many(spec, arguments, data, prepare, (sampling, seed), gis, command)
    problem = prepare(data)
    rows = grid = None
    if arguments.grid:
        grid = result_files.read_grid(arguments.grid, problem, arguments, main=False)
    if arguments.predict:
        rows = console.read(arguments.predict, arguments, problem.schema.columns, main=False)
        read_new_rows(problem, rows)
    settings = dataclasses.asdict(problem.options)
    changed = [
        f"{o.name}={settings[o.name]}"
        for o in spec.options.describe()
        if settings[o.name] != o.default
    ]
    console.print_facts(problem.describe() | {"options": ", ".join(changed) or "the defaults"})
    _print_warnings(problem)
    if arguments.dry_run:
        console.print_facts({f"prior {name}": prior for name, prior in problem.priors.items()})
        return console.DONE

    outputs = _outputs(spec, arguments)
    folder = outputs.folder
    outputs.require_names(name for name in _written(spec, arguments) if name != "fit.nc")
    storage.refuse_existing(folder / "fit.nc", arguments.overwrite, "--overwrite")
    outputs.require_free(folder / "fit.nc")
    with replacing(folder / ".writable") as probe:  # find out now, not after sampling
        probe.touch()
    (folder / ".writable").unlink()

    from models.core.workflow.fitting import run_fit

    fit = run_fit(spec, problem, sampling, seed, True, arguments.scheduler)
    fit.run["command"] = command
    if known := set(truth) & set(fit.draws["posterior"].data_vars):
        fit.run["truth"] = {name: np.asarray(truth[name]).tolist() for name in sorted(known)}
    _write_results(fit, outputs, rows, gis, arguments.report)
    if grid is not None and not fit.run["partial"]:
        result_files.write_grid(fit, grid, arguments.threshold, folder / "grid.nc", outputs, gis)
    return console.DONE if fit.check().converged else console.NOT_CONVERGED


def _print_warnings(problem: Problem) -> None:
    for finding in [*repeat_findings(problem), *stretch_findings(problem)]:
        print(f"warning: {finding.message} {finding.advice}".rstrip(), file=sys.stderr)


def _outputs(spec: ModelSpec, arguments: argparse.Namespace) -> Outputs:
    folder = arguments.out or Path("results", spec.name)
    return Outputs(folder, named_files(arguments), arguments.overwrite)


def _written(spec: ModelSpec, arguments: argparse.Namespace) -> list[str]:
    """The names in a fit's folder that this command may write."""
    names = [*OF_EVERY_FIT, *spec.results]
    if arguments.predict:
        names.append("predictions.csv")
    if arguments.grid:
        names += map(str, result_files.grid_files(Path("grid.nc")))
    return names + result_files.gis_names(names) * arguments.gis


def _run_many(
    spec: ModelSpec,
    arguments: argparse.Namespace,
    data: pd.DataFrame,
    prepare: Callable[..., Problem],
    settings: tuple[Sampling, int],
    gis: Gis | None,
    command: str,
) -> int:
    if arguments.grid:
        raise InputError("--grid is for a single fit; use python -m models predict --grid")
    tables, wanted = groups.split(data, arguments.by), {}
    if arguments.predict:
        wanted = groups.split(
            console.read(arguments.predict, arguments, {}, main=False), arguments.by
        )
    if strangers := sorted(set(wanted) - set(tables)):
        raise InputError(f"{arguments.predict}: group '{strangers[0]}' is not in the data")
    cases = {
        f"{group} {label}".strip(): (group, variant)
        for group in tables
        for label, variant in groups.variants(spec, arguments.vary).items()
    }

    def checked(name: str) -> Any:
        group, variant = cases[name]
        problem = prepare(tables[group], **variant)
        if group in wanted:
            read_new_rows(problem, wanted[group])
        return problem

    def write(name: str, fit: Fit, outputs: Outputs) -> None:
        fit.run.setdefault("command", command)
        _write_results(fit, outputs, wanted.get(cases[name][0]), gis, arguments.report)

    if arguments.dry_run:
        for name in cases:
            problem = checked(name)
            console.print_facts({arguments.by or "variant": name} | problem.describe())
            _print_warnings(problem)
        return console.DONE
    place = (_outputs(spec, arguments), _written(spec, arguments), arguments.scheduler)
    return groups.fit_groups(spec, cases, checked, write, settings, *place)


def _write_results(
    fit: Fit, outputs: Outputs, rows: pd.DataFrame | None, gis: Gis | None, report: bool
) -> None:
    folder = outputs.folder

    def write_draws(path: Path, draws: xr.DataTree) -> None:
        storage.write_fit(fit.spec, fit.problem, draws, fit.run, path)

    # Nothing of an earlier fit is removed until the new draws are on disk.
    write_draws(folder / "fit.nc", fit.draws)
    if outputs.overwrite:
        outputs.remove_earlier_fit()
    outputs.adopt([folder / "fit.nc"])
    console.write_summaries(fit, outputs)
    table = format_table(estimates(fit, fit.summary()))
    print(table.to_string(index_names=False), fit.check(), sep="\n\n")
    if fit.run["partial"]:
        print(f"The draws so far are in {folder / 'fit.nc'}, marked as partial.")
        return
    if rows is not None:
        result_files.write_predictions(fit, rows, folder / "predictions.csv", outputs, gis)
    if not report:
        print(f"The fit is in {folder.resolve()}. For its report: python -m models report {folder}")
        return
    print("Computing the pointwise likelihood", file=sys.stderr, flush=True)
    outputs.write(folder / "fit.nc", write_draws, fit.with_pointwise)
    result_files.write_report(fit, outputs, gis)
