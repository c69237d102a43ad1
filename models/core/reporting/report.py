"""The self-contained HTML report."""

import base64
import dataclasses
from os import PathLike
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from models.core.contract.definition import Definition
from models.core.contract.draws import Draws
from models.core.contract.validity import described
from models.core.reporting.diagnostic_plots import predictive_figures, sampler_figures
from models.core.reporting.figures import house_style, png
from models.core.reporting.tables import estimates, format_table, with_units
from models.core.results.checks import Checks
from models.core.runtime.files import write_text

_SHORT_TABLE = 30


def write_report(
    path: str | PathLike[str],
    spec: Definition,
    fit: Draws,
    summary: pd.DataFrame,
    checks: Checks,
    tables: dict[str, pd.DataFrame],
    criteria: pd.Series,
    figures: dict[str, Figure],
) -> None:
    """`fit` has its pointwise groups."""
    problem = fit.problem
    with house_style():
        sections = {
            "model": _encoded(figures),
            "predictive": _encoded(predictive_figures(fit)),
            "sampler": _encoded(sampler_figures(fit)),
        }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        spec=spec,
        source=problem.source,
        checks=checks,
        summary=format_table(with_units(estimates(fit, summary), problem)),
        tables={name: format_table(t) for name, t in tables.items() if len(t) <= _SHORT_TABLE},
        figures=sections,
        criteria=criteria,
        invalid=problem.invalid_criteria(),
        reasons=described(problem.invalid_criteria()),
        facts=problem.describe(),
        options=dataclasses.asdict(problem.options),
        priors=problem.priors,
        run=fit.run,
    )
    write_text(path, page)


def _encoded(figures: dict[str, Figure]) -> dict[str, str]:
    return {title: base64.b64encode(png(figure)).decode() for title, figure in figures.items()}
