"""Where a seasonal series shifts its mean, by enumerating every set of shifts.

The series has a mean for each quarter, AR(1) noise, and up to three shifts. Each number of shifts
is as likely as the next, but no shift at all has half the prior.
"""

from itertools import combinations

import numpy as np
from scipy.special import softmax

_CORRELATIONS, _SHORTEST, _SHIFT_SD, _MOST_SETS = np.linspace(0, 0.9, 10), 4, 4.0, 200_000


def change_probabilities(series: np.ndarray, quarters: np.ndarray) -> tuple[np.ndarray, float]:
    """That each season is the first after a shift, and that there is no shift at all."""
    n = len(series)
    starts, sets = range(_SHORTEST, n - _SHORTEST + 1), []
    for count in (1, 2, 3):
        if len(starts) ** count <= 6 * _MOST_SETS:
            chosen = np.array(list(combinations(starts, count)), int).reshape(-1, count)
            sets.append(chosen[np.all(np.diff(chosen) >= _SHORTEST, axis=1)])
    sets = [chosen for chosen in sets if len(chosen)]
    if not sets:
        return np.zeros(n), 1.0
    columns = np.column_stack([np.tri(n), series - series.mean()])
    priors = np.concatenate([[0], *(np.full(len(s), -np.log(len(s) * len(sets))) for s in sets)])
    scores = []
    for phi in _CORRELATIONS:
        whiten = np.eye(n) - phi * np.eye(n, k=-1)
        whiten[0, 0] = np.sqrt(1 - phi**2)
        basis, triangle = np.linalg.qr(whiten @ (quarters[:, None] == np.unique(quarters)))
        left = whiten @ columns - basis @ (basis.T @ whiten @ columns)
        gram, power = left.T @ left, (n - len(triangle)) / 2
        own = [[-power * np.log(gram[n, n])]]
        for chosen in sets:
            shrink = (1 - phi**2) / _SHIFT_SD**2  # a shift's prior sd is so many of the noise's
            precision = gram[chosen[:, :, None], chosen[:, None]] + shrink * np.eye(chosen.shape[1])
            pulls = gram[chosen, n]
            explained = np.sum(pulls * np.linalg.solve(precision, pulls[..., None])[..., 0], axis=1)
            own.append(
                -power * np.log(gram[n, n] - explained)
                - np.linalg.slogdet(precision / shrink)[1] / 2
            )
        scores.append(
            np.concatenate(own) + np.log(whiten[0, 0]) - np.log(np.abs(np.diag(triangle))).sum()
        )
    none, *parts = np.split(
        softmax(scores + priors).sum(axis=0), np.cumsum([1, *map(len, sets)])[:-1]
    )
    each = (
        np.bincount(s.ravel(), p.repeat(s.shape[1]), n) for s, p in zip(sets, parts, strict=True)
    )
    return np.sum(list(each), axis=0), float(none[0])
