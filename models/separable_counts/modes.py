"""Coordinates for a field that the counts pin down in its broad shapes, but not cell by cell.

In these modes both the field's correlation, at a usual range, and the counts' mean information are
diagonal. Each mode can then lean on the counts as far as they inform it, which does what a factor
of the whole posterior precision would, at the cost of two small matrix products.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from models.core.ops.records import Floats, Number
from models.core.surveys.autoregression_kernels import Guides
from models.core.surveys.gridded import GriddedSurvey

# Beyond these the information differs too much from step to step for one set of modes.
_MOST_ZEROS, _MOST_UNEVEN = 0.25, 0.4  # a share of the counts; an sd of the log information
_LEAST_SCATTER, _RIDGE = 0.01, 0.05


class Readings(NamedTuple):
    """By step and site, the normal likelihood that roughly stands for the counts."""

    information: Floats  # on the state
    score: Floats  # at the usual state
    coupling: Floats  # the score that a unit of anything else in the log rate takes away
    usual: Number

    def guides(self, at_sites: Floats, flat: Floats, level: Number, taken: Floats) -> Guides:
        """For the modes about the level, given the score that other terms have `taken`.

        `at_sites` is (site, mode), and the modes' coefficients `flat` give one in every cell.
        """
        information = self.information @ at_sites**2
        score = (self.score - taken) @ at_sites
        # Taken off mode by mode, a change of level leaves a well-counted field where it is.
        return Guides(information, score - information * flat * (level - self.usual))


def readings(problem: GriddedSurvey) -> Readings:
    counts, exposure = (problem.by_step_and_site(v) for v in (problem.response, problem.exposure))
    is_seen = exposure > 0
    log_rate = np.log((counts + 0.5) / np.where(is_seen, exposure, 1.0))
    variance, in_a_row = 1 / (counts + 0.5), is_seen[1:] & is_seen[:-1]
    if problem.options.family == "negative_binomial":
        # Its scatter is about what a site's changes show beyond a Poisson's.
        beyond = (np.diff(log_rate, axis=0) ** 2 - variance[1:] - variance[:-1])[in_a_row] / 2
        variance = variance + max(beyond.mean() if len(beyond) else 0.25, _LEAST_SCATTER)
    state = problem.state_of(log_rate)
    coupling = is_seen * problem.slope_at(state) / variance
    information = coupling * problem.slope_at(state)
    usual = np.average(state, weights=information)
    return Readings(information, information * (state - usual), coupling, usual)


def suit_modes(problem: GriddedSurvey) -> bool:
    information = np.ma.log(readings(problem).information)  # masked where there was no visit
    unevenness = (information - information.mean(axis=0)).std()
    return bool(np.mean(problem.response == 0) <= _MOST_ZEROS and unevenness <= _MOST_UNEVEN)


def learn_modes(problem: GriddedSurvey, correlation: np.ndarray) -> np.ndarray:
    """(mode, cell), the broadest first. The field is the modes' coefficients times this."""
    seen = cells_seen(problem)
    information = seen.T * readings(problem).information.mean(axis=0) @ seen
    information += _RIDGE * information.diagonal().mean() * np.eye(len(information))
    return linalg.eigh(np.linalg.inv(correlation), information)[1].T


def cells_seen(problem: GriddedSurvey) -> np.ndarray:
    """(site, cell): the weights with which each site sees the cells."""
    near, weights = problem.lattice.interpolation(problem.sites.points)
    seen = np.zeros((len(near), len(problem.places)))
    np.add.at(seen, (np.arange(len(near))[:, None], near), weights)
    return seen
