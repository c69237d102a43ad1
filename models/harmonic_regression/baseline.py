"""Climatology, for times that are numbers as well as for dates."""

from functools import partial

import numpy as np
import pandas as pd

from models.core.baselines.draws import Practice
from models.core.baselines.rules import Rule, latest, mean_by, place_keys
from models.harmonic_regression.problem import HarmonicProblem


def _by_season(
    problem: HarmonicProblem, rule: Rule, known: pd.DataFrame, rows: pd.DataFrame
) -> np.ndarray:
    def with_season(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(season=np.floor(problem.step_of(table) % problem.options.period))

    return rule(with_season(known), with_season(rows))


def practice(problem: HarmonicProblem) -> Practice:
    keys = [*place_keys(problem.table), "season"]
    rules = {
        "the mean of the same season": partial(mean_by, keys),
        "the latest value of the same season": partial(latest, 1, keys),
    }
    return Practice({name: partial(_by_season, problem, rule) for name, rule in rules.items()})
