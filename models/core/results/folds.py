"""Which rows each fold predicts, and the problem that is left without them."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.contract.problem import Problem
from models.core.runtime.threads import single_blas_thread

SCHEMES = ("sites", "blocks", "future", "periods", "rows")
_FORECAST_SHARE = 0.25  # of the times, which the future folds cover between them


class Fold(NamedTuple):
    predicted: pd.Index
    hidden: pd.Index  # those, and for a forecast all that come later


def places(rows: pd.DataFrame) -> np.ndarray:
    """A number for each row's place; zero in a table without places."""
    keys = [k for k in ("x", "y") if k in rows] or [k for k in ("site",) if k in rows]
    return rows.groupby(keys).ngroup().to_numpy() if keys else np.zeros(len(rows), int)


def make_folds(problem: Problem, scheme: str, count: int) -> list[Fold]:
    """They depend on the rows alone, so that all fits to one table share them."""
    rows = problem.scored
    if scheme not in SCHEMES or count < 2:
        raise InputError(f"give two or more folds, of one of: {', '.join(SCHEMES)}")
    needed = {"future": "time", "periods": "time", "blocks": "x"}.get(scheme)
    if needed and needed not in rows:
        raise InputError(f"folds of '{scheme}' need a table with {needed}")
    unit = np.arange(len(rows)) if scheme == "rows" else places(rows)
    unit = pd.factorize(rows["time"], sort=True)[0] if needed == "time" else unit
    if (units := unit.max() + 1) < count + 3 * (scheme == "future"):
        raise InputError(f"{units} distinct units are too few for {count} folds of '{scheme}'")
    if scheme == "future":
        width = max(int(_FORECAST_SHARE * units / count), 1)
        fold = (unit - units) // width + count
        return [Fold(rows.index[fold == k], rows.index[fold >= k]) for k in range(count)]
    fold = np.random.default_rng(0).permutation(units) % count
    if scheme == "periods":
        fold = np.arange(units) * count // units
    elif scheme == "blocks":
        from sklearn.cluster import KMeans

        points = rows.filter(["x", "y"]).groupby(unit).first()
        fold = KMeans(count, n_init=4, random_state=0).fit_predict(points)
    return [Fold(*[rows.index[fold[unit] == k]] * 2) for k in range(count)]


@single_blas_thread()
def without(problem: Problem, hidden: pd.Index) -> Problem:
    """With its design and default priors learnt again. Priors that the user chose stay."""
    defaults, table = problem.default_priors(), problem.table.copy()
    chosen = {name: prior for name, prior in problem.priors.items() if prior != defaults.get(name)}
    table.loc[hidden, problem.schema.responses] = np.nan
    second = problem.design[[name for name in problem.carried if name in problem.design]]
    left = dataclasses.replace(problem, table=table, design=second)
    left.require_observations()
    left = dataclasses.replace(left, design=left.freeze())
    priors = {name: chosen.get(name, prior) for name, prior in left.default_priors().items()}
    return dataclasses.replace(left, priors=priors)
