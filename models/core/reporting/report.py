"""The report of one fit."""

import dataclasses
import textwrap
from os import PathLike
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from data_prep.datasets import registry
from models.core.contract.definition import Definition
from models.core.contract.draws import Draws
from models.core.contract.validity import described
from models.core.reporting.diagnostic_plots import predictive_figures, sampler_figures
from models.core.reporting.figures import house_style
from models.core.reporting.pages import encoded, write_page
from models.core.reporting.scores import CrossValidation
from models.core.reporting.tables import estimates, format_table, with_units
from models.core.results.checks import Checks

_SHORT_TABLE, _SHORT_VECTOR = 30, 8


class Results(NamedTuple):
    summary: pd.DataFrame
    checks: Checks
    conclusions: list[str]
    tables: dict[str, pd.DataFrame]
    criteria: pd.Series
    figures: dict[str, Figure]
    held_out: CrossValidation | None


def write_report(path: str | PathLike[str], spec: Definition, fit: Draws, results: Results) -> None:
    """`fit` has its pointwise groups."""
    problem = fit.problem
    with house_style():
        figures = {
            "model": encoded(results.figures),
            "predictive": encoded(predictive_figures(fit)),
            "sampler": encoded(sampler_figures(fit)),
        }
    summary = with_units(estimates(fit, results.summary), problem).rename_axis("parameter")
    variable = summary.index.str.partition("[").get_level_values(0)
    is_long = variable.map(variable.value_counts()) > _SHORT_VECTOR
    is_minor = is_long & ~variable.str.contains("coefficient|^effect$")
    summary = format_table(summary).reset_index()
    short = {name: t for name, t in results.tables.items() if 0 < len(t) <= _SHORT_TABLE}
    version = fit.run["versions"].get("fieldzoo", "unknown")
    software = f"The fieldzoo authors (2026). fieldzoo, version {version}. Software."
    write_page(
        path,
        "report.html",
        title=f"{spec.name}: {problem.source}",
        spec=spec,
        checks=results.checks,
        conclusions=results.conclusions,
        held_out=results.held_out,
        scores=results.held_out and format_table(results.held_out.scores()).reset_index(),
        summary=summary[~is_minor],
        vectors=summary[is_minor],
        tables={name: format_table(table) for name, table in short.items()},
        figures=figures,
        equations=_paragraphs(spec.equations(problem.model_module)),
        priors=problem.priors,
        criteria=results.criteria,
        invalid=problem.invalid_criteria(),
        reasons=described(problem.invalid_criteria()),
        dataset=registry.find(problem.source) if problem.source in registry.names() else None,
        facts=problem.describe(),
        options=dataclasses.asdict(problem.options),
        run=fit.run,
        citations=[software, *filter(None, [spec.publication])],
    )


def _paragraphs(docstring: str) -> list[tuple[bool, str]]:
    """Each with whether it is a block of equations, as the indented ones are."""
    return [(text.startswith(" "), textwrap.dedent(text)) for text in docstring.split("\n\n")]
