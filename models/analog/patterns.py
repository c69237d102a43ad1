"""Non-negative patterns of counts, with an offset (Badea, 2008)."""

import warnings

import numpy as np
from scipy.sparse.csgraph import connected_components

_SWEEPS, _PRIOR_COUNT, _LEAST_STEADYING = 400, 3.0, 5.0
_ALIKE = 0.999  # the cosine between two patterns
_RANKS_TRIED, _FOLDS, _FOLDS_SCORED = (1, 2, 3, 4, 5, 6, 8, 11), 8, 3


def best_rank(counts: np.ndarray, exposure: np.ndarray, most: int) -> int:
    """The number of patterns that best predicts counts which they were not learnt from.

    A surplus pattern fits the noise of a year or two. Those years then have no true analogs,
    and the posterior splits between rankings that explain them by chance.
    """
    fold = np.random.default_rng(0).integers(_FOLDS, size=counts.shape)
    masks = []
    for k in range(_FOLDS_SCORED):
        hidden = (fold == k) & (exposure > 0)
        left = (exposure > 0) & ~hidden
        masks.append(hidden & left.any(axis=0) & left.any(axis=1)[:, None])

    def score(rank: int) -> float:
        total = 0.0
        for hidden in masks:
            coefficients, patterns, offset = factorise(counts * ~hidden, exposure * ~hidden, rank)
            expected = (exposure * (coefficients @ patterns + offset))[hidden]
            total += np.sum(counts[hidden] * np.log(expected) - expected)
        return total

    return max([*(rank for rank in _RANKS_TRIED if rank < most), most], key=score)


def factorise(
    counts: np.ndarray, exposure: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, patterns and offset with counts near exposure x (coefficients @ patterns +
    offset). Both inputs are (year, site), and zero where nobody looked.

    Multiplicative updates for the Poisson loss, from an NNDSVD start. A few counts of prior in
    each entry of a pattern keeps a site that was seldom visited near its own mean. A like
    prior on the coefficients stops each pattern from serving one year alone.
    """
    from sklearn.decomposition import non_negative_factorization

    means = (counts.sum(axis=0) + 0.5) / exposure.sum(axis=0)
    filled = np.where(exposure > 0, counts / np.maximum(exposure, 1e-300), means)
    with warnings.catch_warnings(action="ignore"):  # that one sweep does not converge
        left, right, _ = non_negative_factorization(
            filled / filled.mean(), None, None, rank, init="nndsvda", max_iter=1, random_state=0
        )
    left, right = left + 1e-3 * left.mean(), filled.mean() * (right + 1e-3 * right.mean())
    left, right = np.column_stack([left, np.ones(len(left))]), np.vstack([right, means / 4])
    steadying = max(_LEAST_STEADYING, counts.shape[1] / len(counts))
    for _ in range(_SWEEPS):
        sizes = left.mean(axis=0)
        left, right = left / sizes, right * sizes[:, None]
        shares = right * (left.T @ (counts / (left @ right)))
        right = (shares + _PRIOR_COUNT) / (left.T @ exposure + _PRIOR_COUNT * len(right) / means)
        shares = left * (counts / (left @ right) @ right.T)
        left[:, :-1] = ((shares + steadying) / (exposure @ right.T + steadying))[:, :-1]
    sizes = left[:, :-1].mean(axis=0)  # coefficients that all average one can share an sd
    return *_merged(left[:, :-1] / sizes, right[:-1] * sizes[:, None]), right[-1]


def _merged(coefficients: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Patterns that the counts do not need come out alike, and only their sum is identified."""
    unit = patterns / np.linalg.norm(patterns, axis=1, keepdims=True)
    count, group = connected_components(unit @ unit.T > _ALIKE)
    members = np.eye(count)[group]
    shares = members * patterns.sum(axis=1)[:, None]
    return coefficients @ (shares / shares.sum(axis=0)), members.T @ patterns
