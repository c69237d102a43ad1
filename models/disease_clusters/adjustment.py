"""The regression without clusters, which adjusts the expected counts for covariates and time.

    link(mean) = link(raw expected) + columns @ estimates + deviation[step]
    deviation ~ Normal(0, deviation_sd^2), and so are a smooth's weights and a group's effects

Shrinking them keeps a time or a group with few cases from fitting its own noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

_NEWTON_STEPS, _LEAST_VARIANCE, _SETTLED = 50, 1e-8, 1e-12

type Moments = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Columns(NamedTuple):
    """Ones and the plain terms, then the smooths' bases, then the groups' levels."""

    values: sparse.csr_array  # of order one
    blocks: np.ndarray  # the smooth or group whose sd each column shares, or -1
    first_level: int


class Adjustment(NamedTuple):
    estimates: np.ndarray
    covariances: np.ndarray  # by the family and by the jackknife, of all but the groups' effects
    level_errors: np.ndarray  # of those effects, given the other estimates
    sds: np.ndarray  # by block
    penalties: np.ndarray  # by column: the precision that shrinks it
    deviations: np.ndarray  # by step
    deviation_sd: float

    def errors_of(self, sums: np.ndarray) -> np.ndarray:
        """Standard errors of estimates @ sums, which allow for areas with risks of their own."""
        return np.sqrt(np.sum(self.covariances @ sums * sums, axis=1).max(axis=0))

    @property
    def errors(self) -> np.ndarray:
        return self.errors_of(np.eye(self.covariances.shape[1]))


def summing(labels: np.ndarray) -> sparse.csr_array:
    """The matrix that sums cells by their label."""
    return sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))


def regress(
    counts: np.ndarray,
    link: np.ndarray,
    design: Columns,
    cells: tuple[np.ndarray, np.ndarray],
    moments: Moments,
    by_time: bool,
    overdispersed: bool,
) -> Adjustment:
    """Newton's method with the deviations swept out, and Schall's (1991) update of each variance.

    `moments` gives a count's mean and variance. If counts may be `overdispersed`, smooths and
    groups are shrunk the more, so that they do not take up that variation.
    """
    (step, area), by_step, columns = cells, summing(cells[0]), design.values
    members = design.blocks == np.arange(design.blocks.max() + 1)[:, None]
    estimates, deviations = np.zeros(columns.shape[1]), np.zeros(step.max() + 1)
    estimates[0], spread = np.log(counts.sum() / moments(link)[0].sum()), 1.0
    spreads, dispersion = np.ones(len(members)), 1.0
    for _ in range(_NEWTON_STEPS):
        mean, variance = moments(link + columns @ estimates + deviations[step])
        weighted, residuals = sparse.diags_array(variance) @ columns, counts - mean
        leeway = by_time / (by_step @ variance + 1 / spread)  # a deviation's variance, given all
        totals, penalties = (by_step @ weighted).toarray(), dispersion / spreads @ members
        absorbed = totals * leeway[:, None]  # by the deviations, of each column
        information = (weighted.T @ columns).toarray() - totals.T @ absorbed + np.diag(penalties)
        covariance = np.linalg.pinv(information, hermitian=True)
        pull = by_step @ residuals - deviations / spread
        move = covariance @ (columns.T @ residuals - penalties * estimates - absorbed.T @ pull)
        shift = leeway * pull - absorbed @ move
        size = max(np.abs(move).max(), np.abs(shift).max())
        estimates, deviations = estimates + move / max(size, 1), deviations + shift / max(size, 1)
        freedom = np.sum(1 - (leeway + np.sum(absorbed @ covariance * absorbed, axis=1)) / spread)
        spread = float(_variance(deviations @ deviations, freedom))
        spent = 1 - penalties * np.diag(covariance)  # degrees of freedom
        spreads = _variance(members @ estimates**2, members @ spent)
        if overdispersed and len(members):
            left = max(len(counts) - spent.sum() - by_time * freedom, 1)
            dispersion = max(np.sum(residuals**2 / variance) / left, 1)
        if size < _SETTLED:
            break

    # Counts that vary more than the family allows make `covariance` too small. The jackknife
    # over areas does not rest on the family; what is shrunk adds its share by the model.
    kept, levels = np.s_[: design.first_level], np.s_[design.first_level :]
    following = -np.linalg.solve(information[levels, levels], information[levels, kept])
    swept = np.vstack([np.eye(design.first_level), following])  # the groups follow the rest
    within = columns @ swept - (absorbed @ swept)[step]
    moves = _without_each_area(swept.T @ information @ swept, within, variance, residuals, area)
    shrunk = absorbed.T @ absorbed / spread + np.diag(dispersion * penalties)
    robust = moves.T @ moves + covariance[kept] @ shrunk @ covariance[:, kept]
    return Adjustment(
        estimates,
        np.array([covariance[kept, kept], robust]),
        np.sqrt(dispersion / np.diag(information)[levels]),
        np.sqrt(spreads),
        penalties,
        deviations,
        by_time * np.sqrt(spread),
    )


def _variance(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    return np.maximum(squares / np.maximum(freedom, 1e-3), _LEAST_VARIANCE)


def _without_each_area(
    information: np.ndarray,
    columns: np.ndarray,
    variance: np.ndarray,
    residuals: np.ndarray,
    area: np.ndarray,
) -> np.ndarray:
    """(area, column): how far one Newton step moves the estimates when the area is left out."""
    by_area, weighted = summing(area), columns * variance[:, None]
    own = np.stack([by_area @ (weighted * column[:, None]) for column in columns.T], axis=1)
    scores = by_area @ (columns * residuals[:, None])
    inverses = np.linalg.pinv(information - own, rtol=1e-10, hermitian=True)
    return np.einsum("aij,aj->ai", inverses, scores)
