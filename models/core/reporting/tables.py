"""Results as tables to read: in a terminal, a report or a notebook."""

from html import escape

import numpy as np
import pandas as pd

from models.core.contract.definition import Definition
from models.core.contract.draws import Draws
from models.core.contract.problem import Problem
from models.core.results.checks import Checks
from models.core.results.summaries import headline, with_truth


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


def estimates(fit: Draws, summary: pd.DataFrame) -> pd.DataFrame:
    """The summary's rows for variables short enough to print, beside a simulation's truth."""
    posterior = fit.draws["posterior"].to_dataset()
    return with_truth(headline(summary, posterior), posterior, fit.run.get("truth", {}))


def with_units(table: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    units = problem.units()
    return table.assign(unit=[units.get(name.partition("[")[0], "") for name in table.index])


def fit_html(spec: Definition, problem: Problem, checks: Checks, table: pd.DataFrame) -> str:
    title = f"{spec.name}, fitted to {len(problem.observed):,} observations of {problem.source}"
    rows = format_table(with_units(table, problem)).to_html(index_names=False, border=0)
    body = f"<p><b>{escape(title)}</b></p>{checks._repr_html_()}{rows}"
    return f'<div class="tex2jax_ignore">{body}</div>'  # so that a user's $ stays a dollar
