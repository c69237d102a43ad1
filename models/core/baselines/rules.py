"""Rules of thumb that predict rows from the `known` ones, with NaN where they have no answer.

`known` has a column RATE, the response per unit of exposure, and WEIGHT, that exposure.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from models.core.contract.problem import Problem

type Rule = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]

RATE, WEIGHT = "baseline rate", "baseline weight"
OVERALL = "the overall mean"
_NEIGHBOURS = 8


def place_keys(rows: pd.DataFrame) -> list[str]:
    return [k for k in ("x", "y") if k in rows] or [k for k in ("site",) if k in rows]


def mean_by(keys: Sequence[str], known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """The pooled rate of the known rows that agree in `keys`; of all of them without keys."""
    sums = pd.DataFrame({"total": known[RATE] * known[WEIGHT], "weight": known[WEIGHT]})
    if not keys:
        return np.full(len(rows), sums["total"].sum() / sums["weight"].sum())
    sums = sums.groupby([known[key] for key in keys]).sum()
    means = (sums["total"] / sums["weight"]).rename(RATE)
    return rows[list(keys)].join(means, on=list(keys))[RATE].to_numpy()


def latest(count: int, keys: Sequence[str], known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """The mean of the last `count` earlier values that agree in `keys`."""
    keys = [*keys, "series"]
    past = known.assign(series=0).groupby([*keys, "time"])[RATE].mean().reset_index()
    recent = past.groupby(keys)[RATE].rolling(count, min_periods=1).mean()
    past[RATE] = recent.droplevel(keys)
    wanted = rows.assign(series=0)[[*keys, "time"]].reset_index(drop=True).sort_values("time")
    found = pd.merge_asof(wanted, past.sort_values("time"), on="time", by=keys)
    return found[RATE].to_numpy()[np.argsort(wanted.index)]


def inverse_distance(most: int, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """From the nearest values at the same time, weighted by inverse squared distance."""
    axes, predicted = place_keys(rows), np.full(len(rows), np.nan)
    then, now = (t["time"] if "time" in t else np.zeros(len(t)) for t in (known, rows))
    sources = known.groupby(then).indices
    points, wanted, rates = known[axes].to_numpy(), rows[axes].to_numpy(), known[RATE].to_numpy()
    for time, at in rows.groupby(now).indices.items():
        if (own := sources.get(time)) is not None:
            ranks = np.arange(min(most, len(own))) + 1
            distance, near = KDTree(points[own]).query(wanted[at], ranks)
            weights = (distance + 1e-9 * distance.max() + 1e-100) ** -2.0
            predicted[at] = np.average(rates[own][near], axis=1, weights=weights)
    return predicted


def correcting(first: Rule, second: Rule, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """`first`, plus what `second` makes of its errors."""
    errors = known.assign(**{RATE: known[RATE] - first(known, known)}).dropna(subset=RATE)
    return first(known, rows) + (np.nan_to_num(second(errors, rows)) if len(errors) else 0.0)


def column(name: str, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    return rows[name].to_numpy()


def regression(
    names: list[str], counts: bool, known: pd.DataFrame, rows: pd.DataFrame
) -> np.ndarray:
    """Least squares, or a Poisson regression, on the covariates as they stand."""
    from sklearn.linear_model import LinearRegression, PoissonRegressor

    design = pd.get_dummies(pd.concat([known[names], rows[names]]), dtype=float).to_numpy(float)
    spread = design[: len(known)].std(axis=0)
    design = (design - design[: len(known)].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    method = PoissonRegressor(alpha=1e-3, max_iter=1000) if counts else LinearRegression()
    with threadpool_limits(1):  # beside a busy fit, its threads would mostly wait for each other
        method.fit(design[: len(known)], known[RATE], known[WEIGHT])
    return method.predict(design[len(known) :])


def _same_month(problem: Problem, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    def with_month(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(month=problem.schema.time_axis.dates(table["time"]).month)

    return mean_by([*place_keys(rows), "month"], with_month(known), with_month(rows))


def usual_rules(problem: Problem, counts: bool) -> dict[str, Rule]:
    """Those that the table's columns allow."""
    schema, keys = problem.schema, place_keys(problem.rows)
    has_time, has_map = schema.kinds.get("time") == "time", keys[:1] == ["x"]
    own_mean = partial(mean_by, keys)
    rules: dict[str, Rule] = {OVERALL: partial(mean_by, [])}
    if keys:
        rules["the place's mean"] = own_mean
    if has_time:
        rules["persistence"] = partial(latest, 1, keys)
        rules["the mean of the last three values"] = partial(latest, 3, keys)
    if has_time and schema.time_axis.origin:
        rules["the mean of the same month"] = partial(_same_month, problem)
    if has_map:
        rules["the nearest value"] = partial(inverse_distance, 1)
        rules["inverse distance"] = around = partial(inverse_distance, _NEIGHBOURS)
        if has_time:
            rules["the place's mean plus its neighbours' anomalies"] = partial(
                correcting, own_mean, around
            )
    if names := [name for name in schema.covariates if name in problem.rows]:
        rules["a regression on the covariates"] = partial(regression, names, counts)
    return rules
