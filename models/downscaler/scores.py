"""Raw and corrected output at stations that the prediction did not see."""

import dataclasses
from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from models.core.contract.draws import Draws
from models.core.fields.posterior import FieldPosterior
from models.core.runtime.threads import thread_map
from models.downscaler.problem import DownscalerProblem

_PAIRS = 10


class _Mirrored:
    """A generator's normals with their signs reversed."""

    def __init__(self, seed: list[int]) -> None:
        self._rng = np.random.default_rng(seed)

    def integers(self, high: int) -> np.integer:
        return self._rng.integers(high)

    def standard_normal(self, size: int | tuple[int, ...]) -> np.ndarray:
        return -self._rng.standard_normal(size)


def left_out_predictions(
    fit: Draws[DownscalerProblem], posterior: Callable[[DownscalerProblem], FieldPosterior]
) -> pd.DataFrame:
    """Each station from the others, at the posterior medians. The basis is not learnt again.

    Mirrored pairs of draws give the exact mean, and enough of the variance to transform back.
    """
    problem = fit.problem
    draw = {
        str(name): np.median(fit.samples(str(name)), axis=0)
        for name in fit.draws["posterior"].data_vars
    }

    def predict(site: int) -> pd.DataFrame:
        rows = problem.observed[problem.sites.of_row == site]
        others = dataclasses.replace(problem, table=problem.observed.drop(rows.index))
        for learnt in ("covariates", "basis_covariates", "output_centre", "types", "outlook"):
            others.__dict__[learnt] = getattr(problem, learnt)
        signal = posterior(others).signal(rows)
        first, sd = signal(draw, np.random.default_rng([site, 0]))
        mean = (first + signal(draw, cast(np.random.Generator, _Mirrored([site, 0])))[0]) / 2
        more = range(1, _PAIRS if problem.scale.name != "identity" else 1)
        draws = [first, *(signal(draw, np.random.default_rng([site, k]))[0] for k in more)]
        corrected = problem.scale.expected(mean, np.sqrt(np.mean((draws - mean) ** 2) + sd**2))
        return rows[["time", "x", "y", "value", "output"]].assign(corrected=corrected)

    return pd.concat(thread_map(predict, range(len(problem.sites.points)))).sort_index()


def chapter_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Of columns `output` and `corrected` against `value`. MAPE skips values of zero."""
    observed, rows = table["value"].to_numpy(), []
    for name, column in (("raw", "output"), ("corrected", "corrected")):
        error = table[column].to_numpy() - observed
        mse = np.mean(error**2)
        rows.append(
            {
                "output": name,
                "mse": mse,
                "rmse": np.sqrt(mse),
                "mae": np.mean(np.abs(error)),
                "mape": 100 * np.mean(np.abs(error[observed != 0] / observed[observed != 0])),
                "bias": error.mean(),
                "rbias": error.mean() / observed.mean(),
                "rmsep": mse / np.mean((table[column].mean() - observed) ** 2),
            }
        )
    return pd.DataFrame(rows)
