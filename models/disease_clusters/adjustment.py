"""The regression without clusters, which adjusts the expected counts for covariates and time.

    link(mean) = link(raw expected) + columns @ estimates + deviation[step]
    deviation ~ Normal(0, deviation_sd^2)

Shrinking the deviations keeps a time with few cases from fitting its own noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

_NEWTON_STEPS, _LEAST_VARIANCE = 50, 1e-8

type Moments = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Adjustment(NamedTuple):
    estimates: np.ndarray
    errors: np.ndarray  # standard errors that allow for areas with risks of their own
    deviations: np.ndarray  # by step
    deviation_sd: float


def _summing(labels: np.ndarray) -> sparse.csr_array:
    """The matrix that sums cells by their label."""
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))


def regress(
    counts: np.ndarray,
    link: np.ndarray,
    columns: np.ndarray,
    cells: tuple[np.ndarray, np.ndarray],
    moments: Moments,
    by_time: bool,
) -> Adjustment:
    """Newton's method with the deviations swept out, and Schall's (1991) update of their variance.

    `columns` begins with ones and is of order one. `moments` gives a count's mean and variance.
    """
    (step, area), by_step = cells, _summing(cells[0])
    estimates, deviations = np.zeros(columns.shape[1]), np.zeros(step.max() + 1)
    estimates[0], spread = np.log(counts.sum() / moments(link)[0].sum()), 1.0
    for _ in range(_NEWTON_STEPS):
        mean, variance = moments(link + columns @ estimates + deviations[step])
        weighted, residuals = columns * variance[:, None], counts - mean
        leeway = by_time / (
            by_step @ variance + 1 / spread
        )  # a deviation's variance, given the rest
        absorbed = (by_step @ weighted) * leeway[:, None]  # by the deviations, of each column
        information = weighted.T @ (columns - absorbed[step])
        covariance, pull = np.linalg.pinv(information), by_step @ residuals - deviations / spread
        move = covariance @ (columns.T @ residuals - absorbed.T @ pull)
        shift = leeway * pull - absorbed @ move
        damping = max(np.abs(move).max(), np.abs(shift).max(), 1)
        estimates, deviations = estimates + move / damping, deviations + shift / damping
        freedom = np.sum(1 - (leeway + np.sum(absorbed @ covariance * absorbed, axis=1)) / spread)
        spread = max(deviations @ deviations / max(freedom, 1e-3), _LEAST_VARIANCE)

    # Counts that vary more than the family allows make `covariance` too small. The jackknife
    # over areas does not rest on the family; the deviations add their share by the model.
    within = columns - absorbed[step]
    moves = _without_each_area(information, within, variance, residuals, area)
    between = np.sum((absorbed @ covariance) ** 2, axis=0) / spread
    errors = np.sqrt(np.maximum(np.diag(covariance), np.sum(moves**2, axis=0) + between))
    return Adjustment(estimates, errors, deviations, by_time * np.sqrt(spread))


def _without_each_area(
    information: np.ndarray,
    columns: np.ndarray,
    variance: np.ndarray,
    residuals: np.ndarray,
    area: np.ndarray,
) -> np.ndarray:
    """(area, column): how far one Newton step moves the estimates when the area is left out."""
    by_area, weighted = _summing(area), columns * variance[:, None]
    own = np.stack([by_area @ (weighted * column[:, None]) for column in columns.T], axis=1)
    scores = by_area @ (columns * residuals[:, None])
    inverses = np.linalg.pinv(information - own, rtol=1e-10, hermitian=True)
    return np.einsum("aij,aj->ai", inverses, scores)
