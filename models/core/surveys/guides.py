"""Rough readings of the counts, on which the sampler's coordinates lean."""

import numpy as np
from scipy import sparse

from models.core.bases.lattice import Lattice
from models.core.surveys.problem import SurveyProblem


def cell_guides(problem: SurveyProblem, lattice: Lattice) -> tuple[np.ndarray, np.ndarray, float]:
    """What present and later counts say of each step and cell, as an information and a score.

    Last comes a guess at the variance of a step's noise.
    """
    near, weights = (a[problem.sites.of_row] for a in lattice.interpolation(problem.sites.points))
    shape = (len(problem.times), len(lattice.centres))
    at = (problem.steps(problem.observed)[:, None] * shape[1] + near).ravel()
    rows = np.repeat(np.arange(len(near)), near.shape[1])
    gather = sparse.csr_array((weights.ravel(), (at, rows)), (np.prod(shape), len(near)))
    log_rate = np.log(np.maximum(problem.response, 1) / problem.exposure)
    # Cells that are not spared go through the link, which their model allows for cell by cell.
    by_row = problem.state_information if problem.spares_cells else problem.information
    information = (gather @ by_row).reshape(shape)
    score = (gather @ (by_row * log_rate)).reshape(shape)
    # The noise is guessed from how much cells' levels change beyond their counts' noise.
    level = score / np.maximum(information, 1e-9)
    both = np.minimum(information[1:], information[:-1]) > 1
    noise = 1 / information[1:][both] + 1 / information[:-1][both]
    variance = max((np.diff(level, axis=0)[both] ** 2 - noise).mean() if both.any() else 0.0, 0.1)
    for t in range(shape[0] - 2, -1, -1):
        kept = 0.5 / (1 + variance * information[t + 1])
        information[t] += kept * information[t + 1]
        score[t] += kept * score[t + 1]
    return information, score, variance
