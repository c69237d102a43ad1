"""The expected counts that the adjustment would give each of the scan test's replicates.

Smooths and groups take up part of the observed counts' noise. Replicates that kept all of theirs
would make the test far stricter than its level, and so hide true clusters.
"""

import numpy as np
from scipy import sparse

from models.disease_clusters.adjustment import summing
from models.disease_clusters.areas import AreaProblem


class Readjustment:
    """One Newton step from the fit, at its variances, and given each time's total."""

    def __init__(self, problem: AreaProblem) -> None:
        self._expected, self._penalties = problem.expected, problem.adjustment.penalties
        self._columns = problem.columns_of(problem.observed).values
        self._block = problem.cells[0] * problem.by_time
        self._by_block = summing(self._block)
        self._totals = (self._by_block @ self._expected)[:, None]
        weighted = sparse.diags_array(self._expected) @ self._columns
        self._means = (self._by_block @ weighted).toarray() / self._totals
        information = (weighted.T @ self._columns).toarray()
        # The totals leave only rounding of the intercept and the trend, which this outweighs.
        ridge = 1e-9 * np.diag(information) + self._penalties
        information += np.diag(ridge) - self._means.T @ (self._totals * self._means)
        self._covariance = np.linalg.inv(information)

    def __call__(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(cell, replicate), like `counts`, with the fitted expected total at each time."""
        residuals = counts - self._expected[:, None]
        scores = self._columns.T @ residuals - self._means.T @ (self._by_block @ residuals)
        # Shrinkage leaves part of the true effects in the observed residuals. A replicate gets
        # its like from effects that are drawn from their fitted spread.
        scores += np.sqrt(self._penalties)[:, None] * rng.standard_normal(scores.shape)
        move = self._covariance @ scores
        change = self._columns @ move - (self._means @ move)[self._block]
        # Where cases are few, the exponential of one step up would overshoot them.
        factors = np.exp(np.minimum(change, 0)) + np.maximum(change, 0)
        expected = self._expected[:, None] * factors
        return expected * (self._totals / (self._by_block @ expected))[self._block]
