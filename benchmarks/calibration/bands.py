"""Whether ranks are uniform, by a simultaneous band about their distribution function.

The band is that of Säilynoja, Bürkner and Vehtari (2022), with its level found by simulation.
"""

import numpy as np
import pandas as pd
from scipy import stats

LEVEL = 0.01  # for all of a model's quantities together
_NULL_RUNS = 200_000


def _least_tail(counts: np.ndarray) -> np.ndarray:
    """The smallest binomial tail probability along each histogram's running total."""
    total, bins = counts.sum(axis=-1).max(), counts.shape[-1]
    law, below = stats.binom(total, np.arange(1, bins) / bins), np.arange(total + 1)[:, None]
    tails = np.minimum(law.cdf(below), law.sf(below - 1))
    return tails[counts.cumsum(axis=-1)[..., :-1], np.arange(bins - 1)].min(axis=-1)


def uniformity(ranks: pd.DataFrame, bins: int) -> pd.Series:
    """For each column of ranks below `bins`, the level of the widest band that it leaves."""
    null = np.random.default_rng(0).multinomial(len(ranks), np.full(bins, 1 / bins), _NULL_RUNS)
    counts = np.array([np.bincount(ranks[name], minlength=bins) for name in ranks])
    as_extreme = np.searchsorted(np.sort(_least_tail(null)), _least_tail(counts), side="right")
    return pd.Series((1 + as_extreme) / (1 + _NULL_RUNS), ranks.columns)


def outside(p_values: pd.Series) -> list[str]:
    return list(p_values.index[p_values < LEVEL / len(p_values)])
