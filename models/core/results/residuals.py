"""Randomised quantile residuals (Dunn and Smyth, 1996), and what correlation is left in them."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from models.core.results.folds import places

_BINS, _MOST_ROWS, _MOST_TIMES, _FEWEST_PAIRS = 10, 600, 100, 10


def predictive_quantiles(
    observed: np.ndarray, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Uniform if each observation is like one more draw. Ties are broken at random."""
    ties = 1 + np.sum(draws == observed, axis=0)
    rank = np.sum(draws < observed, axis=0) + ties * rng.uniform(size=len(observed))
    return rank / (len(draws) + 1)


def quantile_residuals(
    observed: np.ndarray, draws: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    return ndtri(predictive_quantiles(observed, draws, rng))


def _correlations(apart: np.ndarray, products: np.ndarray, bins: np.ndarray) -> pd.DataFrame:
    pairs = pd.DataFrame({"apart": apart, "correlation": products}).groupby(bins)
    table = pairs.mean().assign(pairs=pairs.size())
    return table[table["pairs"] >= _FEWEST_PAIRS]


def in_space(rows: pd.DataFrame, residuals: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Between places at one time, by distance, over the nearer half of the pairs."""
    points = rows.filter(["x", "y"]).to_numpy(dtype=float)
    scores, apart, products = (residuals - residuals.mean()) / residuals.std(), [], []
    groups = list(rows.groupby("time").indices.values()) if "time" in rows else [range(len(rows))]
    for group in groups[:: -(-len(groups) // _MOST_TIMES)]:
        own = rng.permutation(group)[:_MOST_ROWS]
        apart.append(pdist(points[own]))
        products.append(np.outer(scores[own], scores[own])[np.triu_indices(len(own), 1)])
    distance, product = np.concatenate(apart), np.concatenate(products)
    reach = np.median(distance[distance > 0]) if distance.any() else 1.0
    near = (distance > 0) & (distance <= reach)
    # Bins are narrow at short distances, where correlation falls fastest.
    return _correlations(
        distance[near], product[near], np.ceil(_BINS * np.sqrt(distance[near] / reach))
    )


def in_time(rows: pd.DataFrame, residuals: np.ndarray) -> pd.DataFrame:
    """At one place, between a time and each of the next few that the table has."""
    step, times = pd.factorize(rows["time"], sort=True)
    series = pd.Series(residuals).groupby([places(rows), step]).mean()
    series = (series - series.mean()) / series.std(ddof=0)
    place, step = (series.index.get_level_values(k).to_numpy() for k in (0, 1))
    parts = []
    for lag in range(1, _BINS + 1):
        later = series.reindex(pd.MultiIndex.from_arrays([place, step + lag])).to_numpy()
        both = ~np.isnan(later)
        apart = times[step[both] + lag] - times[step[both]]
        parts.append((apart, (series.to_numpy() * later)[both], np.full(both.sum(), lag)))
    return _correlations(*map(np.concatenate, zip(*parts, strict=True)))
