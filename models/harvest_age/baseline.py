"""Each age takes its usual share of the year's harvest."""

from functools import partial

import numpy as np
import pandas as pd

from models.core.baselines.draws import Practice
from models.core.baselines.rules import RATE, WEIGHT, latest, mean_by
from models.harvest_age.problem import HarvestProblem


def _usual_share(known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """The age's mean count, scaled by how the year's other ages compare with theirs."""
    group = ["group"] * ("group" in rows)
    usual = mean_by([*group, "age"], known, known) + 1e-9
    ratios = known.assign(**{RATE: known[RATE] / usual, WEIGHT: usual})
    year = np.nan_to_num(mean_by([*group, "time"], ratios, rows), nan=1.0)
    return year * mean_by([*group, "age"], known, rows)


def practice(problem: HarvestProblem) -> Practice:
    same_age = [name for name in ("group", "age") if name in problem.table]
    return Practice(
        {
            "the age's usual share of the year's harvest": _usual_share,
            "the age's latest count": partial(latest, 1, same_age),
        }
    )
