"""Rank fits to the same observations."""

import warnings
from collections.abc import Iterator, Mapping
from os import PathLike

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.contract.validity import CRITERIA, described
from models.core.reporting.rankings import columns_of, write_comparison
from models.core.reporting.scores import CrossValidation
from models.core.results.criteria import standard_error
from models.core.workflow.cross_validation import rank_by_folds
from models.core.workflow.fit import Fit

_NEGLIGIBLE_ELPD = 4.0  # below this the standard error itself is unreliable
_NEGLIGIBLE_DIC = 5.0


def compare(
    fits: Mapping[str, Fit],
    *,
    k: float = 1.0,
    cv: Mapping[str, CrossValidation] | None = None,
    report: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """A row per fit, best first by the first criterion that holds for all of them.

    For each of loo, waic, dic and loss (Gelfand-Ghosh D at weight `k`), `rank_*` counts from 1,
    `delta_*` is the shortfall from the best, and `tie_*` says that it is too small to matter.
    A criterion that does not hold for one of the fits is left blank, and a warning says why.
    With `cv`, each fit's `cross_validate`, the held-out scores are added and set the order.
    `report` names an HTML file to write.
    """
    if len(fits) < 2:
        raise InputError("give at least two fits to compare")
    if not k > 0:
        raise InputError(f"k is {k}; it must be above 0")
    orders = _common_order(fits)
    table = pd.DataFrame({name: fit.pointwise_criteria.totals(k) for name, fit in fits.items()}).T
    terms = {name: fit.pointwise_criteria for name, fit in fits.items()}
    costs = {
        "loo": ({n: -c.elpd_loo for n, c in terms.items()}, _NEGLIGIBLE_ELPD),
        "waic": ({n: -2 * c.elpd_waic for n, c in terms.items()}, 2 * _NEGLIGIBLE_ELPD),
        "loss": ({n: c.loss(k).sum(axis=1).to_numpy() for n, c in terms.items()}, 0.0),
    }
    for criterion, (cost, negligible) in costs.items():
        aligned = pd.DataFrame({name: values[orders[name]] for name, values in cost.items()})
        excess = aligned.sub(aligned[aligned.sum().idxmin()], axis=0)
        table[f"delta_{criterion}"] = excess.sum()
        table[f"se_delta_{criterion}"] = excess.apply(standard_error, raw=True)
        table[f"tie_{criterion}"] = excess.sum() <= np.maximum(
            2 * table[f"se_delta_{criterion}"], negligible
        )
    table["delta_dic"] = table["dic"] - table["dic"].min()
    table["tie_dic"] = table["delta_dic"] <= _NEGLIGIBLE_DIC
    for criterion in ("loo", "waic", "dic", "loss"):
        ranks = table[f"delta_{criterion}"].rank(method="min", na_option="bottom")
        table[f"rank_{criterion}"] = ranks.astype(int)
    table["high_k"] = table["high_k"].astype(int)
    table["converged"] = [fit.check().converged for fit in fits.values()]
    invalid = {criterion for fit in fits.values() for criterion in fit.problem.invalid_criteria()}
    for criterion in invalid:
        table[columns_of(criterion, table)] = np.nan
    cautions = list(_cautions(fits, table, has_cv=bool(cv)))
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    if cv is not None:
        if set(cv) != set(fits):
            raise InputError("cv needs a result for each fit, under the same name")
        table = table.join(rank_by_folds(dict(cv)))
    order = ["rank_cv"] if cv else [f"rank_{c}" for c in CRITERIA if c not in invalid][:1]
    table = table.sort_values(order).rename_axis("fit")
    if report is not None:
        write_comparison(report, table, cautions, {n: _facts(fit) for n, fit in fits.items()})
    return table


def _cautions(fits: Mapping[str, Fit], table: pd.DataFrame, has_cv: bool) -> Iterator[str]:
    advice = "" if has_cv else " Rank by cross-validation, with --cv or cv=."
    for name, row in table.iterrows():
        for sentence in described(fits[name].problem.invalid_criteria()):
            yield f"{name}: {sentence}{advice}"
        if row["high_k"] > 0:
            yield f"{name}: LOO is unreliable at {row['high_k']} observations (high Pareto k)"
        if not row["converged"]:
            yield f"{name}: has not converged, so its criteria are unreliable"


def _facts(fit: Fit) -> dict[str, str]:
    facts = {"model": fit.spec.name, "data": fit.problem.source, "checks": fit.check().verdict}
    return facts | ({"command": fit.run["command"]} if "command" in fit.run else {})


def _common_order(fits: Mapping[str, Fit]) -> dict[str, np.ndarray]:
    """For each fit, the order that lines its observations up with the others'."""
    first, *_ = fits
    tables = {name: fit.problem.observed for name, fit in fits.items()}
    keys = [c for c in ("time", "x", "y") if all(c in table for table in tables.values())]
    shared = set.intersection(*(set(table.columns) for table in tables.values()))
    orders, sorted_rows = {}, {}
    for name, fit in fits.items():
        response = fit.problem.response.reshape(len(tables[name]), -1)
        # Ranks stand in for coordinates, whose units may differ between fits.
        places = tables[name][keys].rank(method="dense").to_numpy()
        rows = np.column_stack([places, response])
        others = sorted(shared - {*keys, *fit.problem.schema.responses})
        ties = tables[name][others].rank(method="dense").to_numpy()
        orders[name] = np.lexsort(np.column_stack([rows, ties]).T[::-1])
        sorted_rows[name] = rows[orders[name]]
        same_shape = rows.shape == sorted_rows[first].shape
        if not same_shape or not np.allclose(sorted_rows[name], sorted_rows[first], 1e-9, 0, True):
            raise InputError(
                f"'{first}' ({len(tables[first])} observations) and '{name}' ({len(rows)}) were "
                "fitted to different observations; criteria compare only fits to the same ones"
            )
    return orders
