"""fieldzoo, which is also python -m models."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import pandas as pd

from data_prep.errors import InputError
from data_prep.formats.rasters import RASTER_SUFFIXES
from data_prep.notes import CRS
from models.core.cli import console, model_command, result_files, suggest
from models.core.cli.outputs import RECORD, Outputs, named_files
from models.core.contract.definition import find_spec, model_names
from models.core.reporting.rankings import NOT_RANKED, ranked_blocks
from models.core.reporting.scores import CrossValidation
from models.core.reporting.tables import format_table
from models.core.results.folds import SCHEMES
from models.core.runtime.files import write_bytes, write_csv
from models.core.workflow.comparison import compare
from models.core.workflow.cross_validation import cross_validate, fold_stamp
from models.core.workflow.fit import Fit, load
from models.core.workflow.spec import ModelSpec


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    program = "fieldzoo" if Path(sys.argv[0]).stem == "fieldzoo" else "python -m models"
    if words and words[0] in model_names():
        spec = cast(ModelSpec, find_spec(words[0]))
        return model_command.main(spec, words[1:], f"{program} {spec.name}")
    arguments = zoo_parser(program).parse_args(words)
    return console.guarded(lambda: arguments.run(arguments))


def zoo_parser(program: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program,
        description=f"To fit a file: {program} MODEL FILE. These commands do the rest.",
        epilog=f"The models are {', '.join(model_names())}.",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: object, help: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=help, description=help, allow_abbrev=False)
        added.set_defaults(run=run)
        if run not in (_list, suggest.run):
            what = "replace files that are not as fieldzoo wrote them"
            added.add_argument("--overwrite", action="store_true", help=what)
        return added

    command("list", _list, "name the models")
    suggest.add_flags(command("suggest", suggest.run, "name the models that can take a file"))
    add = command("compare", _compare, "rank fits to the same observations").add_argument
    add("folders", nargs="+", metavar="DIR")
    add("--k", type=float, default=1.0, help="weight of the Gelfand-Ghosh loss (default: 1)")
    add("--out", type=Path, metavar="FILE", help="also write the table as CSV")
    add("--report", type=Path, metavar="FILE", help="also write an HTML report")
    add("--cv", action="store_true", help="rank by cross-validation too, running what is not done")
    _add_folds(add)
    add = command("cv", _cv, "refit without some rows, and score their predictions").add_argument
    add("folder", type=Path, metavar="DIR")
    _add_folds(add)
    predict = command("predict", _predict, "predict a file's rows from a saved fit")
    console.add_reading_flags(predict)
    add = predict.add_argument
    add("folder", type=Path, metavar="DIR")
    add("file", metavar="FILE", help="with --grid, it may be a raster or a cell size")
    add("--out", type=Path, metavar="FILE", help="CSV or .gpkg (default: DIR/predictions.csv)")
    add("--grid", action="store_true", help="the rows form a lattice: write DIR/grid.nc, or a .tif")
    result_files.add_map_flags(predict, grids=True)
    update = command("update", _update, "nowcast from frames seen since a saved fit")
    console.add_reading_flags(update)
    add = update.add_argument
    add("folder", type=Path, metavar="DIR")
    add("files", nargs="+", metavar="FILE", help="every frame since the fit")
    add("--out", type=Path, metavar="FILE", help="NetCDF or .tif (default: DIR/nowcast.nc)")
    report = command("report", _report, "write a saved fit's report and tables again")
    report.add_argument("folder", type=Path, metavar="DIR")
    result_files.add_map_flags(report, grids=False)
    return parser


def _add_folds(add: Any) -> None:
    add("--scheme", choices=SCHEMES, help="what is left out (default: what suits the model)")
    add("--folds", type=int, default=5, metavar="N", help="(default: 5)")
    add("--method", choices=("nuts", "laplace"), help="of fitting the folds (default: the fit's)")
    add("--scheduler", metavar="ADDRESS", help="run the folds on a Dask cluster")


def _outputs(saved: Path, arguments: argparse.Namespace) -> Outputs:
    """Those of the fit saved there. No result replaces a fit that the command reads."""
    fits = [_folder(Path(own)) / "fit.nc" for own in getattr(arguments, "folders", [saved])]
    return Outputs(_folder(saved), [*named_files(arguments), *fits], arguments.overwrite)


def _cross_validate(fit: Fit, path: Path, arguments: argparse.Namespace) -> CrossValidation:
    outputs, keep = _outputs(path, arguments), _folder(path) / "folds"
    outputs.require_names([])
    print(f"Cross-validating {path} in {arguments.folds} folds", file=sys.stderr, flush=True)
    settings = {"scheduler": arguments.scheduler, "keep": keep, "method": arguments.method}
    try:
        return cross_validate(fit, arguments.scheme, arguments.folds, **settings)
    finally:
        if kept := list(keep.glob(f"{fold_stamp(fit)}_*.parquet")):
            outputs.adopt(kept)


def _cv(arguments: argparse.Namespace) -> int:
    from models.core.reporting.figures import png

    fit, outputs = load(arguments.folder), _outputs(arguments.folder, arguments)
    outputs.require_names(["cv.csv", "cv_rows.csv", "cv.png"])
    result = _cross_validate(fit, arguments.folder, arguments)
    outputs.write(outputs.folder / "cv.csv", write_csv, result.scores().reset_index())
    outputs.write(outputs.folder / "cv_rows.csv", write_csv, result.rows)
    outputs.write(outputs.folder / "cv.png", write_bytes, png(result.plot()))
    print(f"Held out: {result.scheme}\nBaseline: {result.baseline}")
    print(format_table(result.scores()).to_string(), *result.verdicts(), sep="\n")
    facts = {"fit": fold_stamp(fit), "scheme": result.scheme, "baseline": result.baseline}
    outputs.remember_scores(facts)
    report = outputs.folder / "report.html"
    if report.is_file() and outputs.is_ours(report):
        result_files.write_html(fit, outputs)
    return console.DONE if result.rows["converged"].all() else console.NOT_CONVERGED


def _list(arguments: argparse.Namespace) -> int:
    console.print_facts({name: find_spec(name).summary for name in model_names()})
    return console.DONE


def _compare(arguments: argparse.Namespace) -> int:
    fits = {folder: load(folder) for folder in arguments.folders}
    wanted = [path for path in (arguments.out, arguments.report) if path]
    outputs = _outputs(Path(arguments.folders[0]), arguments)
    _require_output(outputs, wanted)
    cv = {k: _cross_validate(fit, Path(k), arguments) for k, fit in fits.items() if arguments.cv}
    table = compare(fits, k=arguments.k, cv=cv or None, report=arguments.report)
    _print_comparison(table)
    if arguments.report:
        outputs.adopt([arguments.report])
        print(f"Report: {arguments.report.resolve()}")
    if arguments.out:
        outputs.write(arguments.out, write_csv, table.reset_index())
    return console.DONE


def _print_comparison(table: pd.DataFrame) -> None:
    blocks = ranked_blocks(table)
    for ranking, block in blocks.items():
        print(f"{ranking.title}\n{format_table(block).to_string(index_names=False)}\n")
    legend = "delta is the shortfall from the best; a tie is too small to tell from noise."
    print(legend if blocks else NOT_RANKED)


def _require_output(outputs: Outputs, paths: list[Path]) -> None:
    if (outputs.folder / RECORD).resolve() in map(Path.resolve, paths):
        raise InputError(f"{paths[0]} is the record of the fit; choose another file with --out")
    outputs.require_free(*paths)


def _predict(arguments: argparse.Namespace) -> int:
    fit, outputs = load(arguments.folder), _outputs(arguments.folder, arguments)
    result_files.require_grid_for_its_flags(arguments)
    path = arguments.out or outputs.folder / ("grid.nc" if arguments.grid else "predictions.csv")
    suffix = path.suffix.lower()
    if suffix in ((".gpkg",) if arguments.grid else RASTER_SUFFIXES):
        raise InputError(f"{path}: a map, with --grid, is .nc or .tif, and a table .csv or .gpkg")
    paths = result_files.grid_files(path) if arguments.grid else [path]
    if suffix == ".gpkg":
        arguments.gis = True
    elif arguments.gis and suffix not in RASTER_SUFFIXES:
        paths.append(path.with_suffix(".tif" if arguments.grid else ".gpkg"))
    gis = result_files.read_gis(arguments, arguments.file, arguments.site_table)
    if arguments.grid:
        rows = result_files.read_grid(arguments.file, fit.problem, arguments, main=True)
        _require_output(outputs, paths)
        result_files.write_grid(fit, rows, arguments.threshold, path, outputs, gis)
    else:
        rows = console.read(arguments.file, arguments, fit.problem.schema.columns)
        _require_output(outputs, paths)
        result_files.write_predictions(fit, rows, path, outputs, gis)
        print(f"Predictions: {path.resolve()}")
    if not fit.check().converged:
        print(f"warning: {fit.check().verdict}", file=sys.stderr)
    return console.DONE


def _update(arguments: argparse.Namespace) -> int:
    fit = load(arguments.folder)
    tables = [console.read(file, arguments, fit.problem.schema.columns) for file in arguments.files]
    if len({table.attrs.get(CRS) for table in tables}) > 1:
        raise InputError("the files are in different coordinate systems; put them in one")
    frames = pd.concat(tables, ignore_index=True)
    frames.attrs = tables[0].attrs
    frames.attrs["source"] = ", ".join(arguments.files)
    outputs = _outputs(arguments.folder, arguments)
    path = arguments.out or outputs.folder / "nowcast.nc"
    _require_output(outputs, [path])
    result_files.write_maps(path, fit.update(frames).fields()["field"], outputs, None)
    print(f"Nowcast: {path.resolve()}")
    return console.DONE


def _report(arguments: argparse.Namespace) -> int:
    fit, outputs = load(arguments.folder), _outputs(arguments.folder, arguments)
    gis, names = result_files.read_gis(arguments), ["summary.csv", "report.html", *fit.spec.results]
    outputs.require_names(names + result_files.gis_names(names) * arguments.gis)
    console.write_summaries(fit, outputs)
    result_files.write_report(fit, outputs, gis)
    return console.DONE


def _folder(path: Path) -> Path:
    return path if path.is_dir() else path.parent
