"""Score a fit on rows that it has not seen, without fitting again."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.tables import TableLike
from models.core.baselines.rules import place_keys
from models.core.contract.definition import naming, read_new_rows
from models.core.reporting.scores import CrossValidation
from models.core.workflow.cross_validation import score_tidy, with_best_baseline
from models.core.workflow.fit import Fit


def score(fit: Fit, rows: TableLike) -> CrossValidation:
    """The scores of `cross_validate`, for `rows` with responses that were kept from the fit.

    The baseline is the rule of thumb that does best on those rows, from the same fitted data.
    """
    problem, responses = fit.problem, fit.problem.schema.responses
    raw, tidy = read_new_rows(problem, rows, with_responses=True)
    with naming(raw.attrs.get("source", "rows to score")):
        held = tidy.dropna(subset=responses, how="all")
        if held.empty:
            raise InputError("has no responses to score; use predict for such rows")
    if (seen := _share_alike(held, problem.scored)) > 0.5:
        message = (
            f"{seen:.0%} of these rows equal a fitted row. If they were fitted, the scores "
            "flatter the model; keep them out of the fit, or use cross_validate."
        )
        warnings.warn(message, stacklevel=2)

    first = problem.table.index.max() + 1  # so that no label is in both tables
    held = held.set_axis(held.index + first)
    blank = held.assign(**dict.fromkeys(responses, np.nan))
    left = replace(problem, table=pd.concat([problem.table, blank]))
    scheme, rng = _scheme_of(held, problem.scored), np.random.default_rng(fit.run["seed"])
    scored = score_tidy(fit, left, held, scheme, rng)
    scored = scored.assign(row=scored["row"] - first, fold=1)
    return CrossValidation(scheme, *with_best_baseline(scored))


def _share_alike(held: pd.DataFrame, known: pd.DataFrame) -> float:
    shared = list(held.columns.intersection(known.columns))
    return len(held[shared].merge(known[shared].drop_duplicates())) / len(held)


def _scheme_of(held: pd.DataFrame, known: pd.DataFrame) -> str:
    """The kind of fold that these rows are like, on which each baseline measures its spread."""
    if "time" in held and not held["time"].isin(known["time"]).any():
        return "future" if held["time"].min() > known["time"].max() else "periods"
    keys = place_keys(held)
    return "sites" if keys and not _share_alike(held[keys], known) else "rows"
