"""The self-contained HTML report."""

import base64
import dataclasses
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from models.core.workflow.console import format_table
from models.core.workflow.diagnostic_plots import predictive_figures, sampler_figures
from models.core.workflow.figures import house_style, png
from models.core.workflow.files import write_text
from models.core.workflow.summaries import headline, with_truth
from models.core.workflow.validity import described

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit

_SHORT_TABLE = 30


def write_report(fit: "Fit", path: str | PathLike[str]) -> None:
    problem, posterior = fit.problem, fit.draws["posterior"].to_dataset()
    summary = with_truth(headline(fit.summary(), posterior), posterior, fit.run.get("truth", {}))
    units = problem.units()
    summary["unit"] = [units.get(name.partition("[")[0], "") for name in summary.index]
    with house_style():
        sections = {
            "model": _encoded(fit.plot()),
            "predictive": _encoded(predictive_figures(fit)),
            "sampler": _encoded(sampler_figures(fit)),
        }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        spec=fit.spec,
        source=problem.source,
        checks=fit.check(),
        summary=format_table(summary),
        tables={
            name: format_table(t) for name, t in fit.tables().items() if len(t) <= _SHORT_TABLE
        },
        figures=sections,
        criteria=fit.pointwise_criteria.totals(),
        invalid=problem.invalid_criteria(),
        reasons=described(problem.invalid_criteria()),
        facts=problem.describe(),
        options=dataclasses.asdict(problem.options),
        priors=problem.priors,
        run=fit.run,
    )
    write_text(path, page)


def _encoded(figures: dict[str, Any]) -> dict[str, str]:
    return {title: base64.b64encode(png(figure)).decode() for title, figure in figures.items()}
