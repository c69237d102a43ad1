"""Rings and instruments as series that load on AR(1) factors, for the model and its posterior."""

from typing import NamedTuple

import numpy as np

from models.core.fields.covariance import Correlation
from models.core.fields.factors_kernels import Factors
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, library_of, placed
from models.tree_rings.problem import RingProblem


class Chronologies(NamedTuple):
    """By chronology, in the order of `POOLED`."""

    intercept: Floats
    slope: Floats
    ring_sd: Floats
    ring_persistence: Floats
    shared_sd: Floats


class Terms(NamedTuple):
    """By series, the chronologies first. The shared signals' factors come before the climate's."""

    centre: Floats
    carried: Floats  # the share of last year's deviation that stays
    loadings: Floats
    variances: Floats
    persistence: Floats  # by factor

    def factors(self, problem: RingProblem, values: Floats) -> Factors:
        """Of the deviations less what carries over from the year before; a gap carries nothing."""
        at = problem.series.step, problem.series.of_row
        fixed = (at, problem.weights, problem.linked, problem.active)
        at, weights, linked, active = data_for(values, fixed)
        deviation = (placed(values, at, weights) - self.centre) * weights
        before = library_of(values).concatenate([0 * deviation[:1], deviation[:-1]])
        innovations = (deviation - self.carried * before) * weights
        links = self.persistence * linked
        return Factors(innovations, self.loadings, self.variances, links, weights, active)


def station_correlation(problem: RingProblem) -> Correlation:
    """Long-term means vary more broadly than one year's weather, and say little of their range."""
    return Correlation.of("exponential", problem.sites.extent / 2)


def series_terms(
    problem: RingProblem,
    *,
    station_mean: Floats,
    field_root: Floats,
    persistence: Number,
    noise_sd: Number,
    rings: Chronologies,
    species_sd: Number,
    shared_persistence: Number,
) -> Terms:
    """`field_root` is the Cholesky factor of the climate field's covariance between the sites."""
    fixed = (problem.station_of_instrument, problem.series.site, problem.signal_groups.to_numpy())
    math, (station, site, groups) = library_of(field_root), data_for(field_root, fixed)
    ones = np.ones(len(problem.station_of_instrument))
    loadings = math.concatenate([rings.slope, ones])[:, None] * field_root[site]
    by_factor = persistence * np.ones(len(problem.series.points))
    if problem.is_pooled:
        signals = math.concatenate([rings.shared_sd[:, None], groups * species_sd], axis=1)
        signals = math.concatenate([signals, np.zeros((len(ones), problem.shared_factors))])
        loadings = math.concatenate([signals, loadings], axis=1)
        of_signals = shared_persistence * np.ones(problem.shared_factors)
        by_factor = math.concatenate([of_signals, by_factor])
    return Terms(
        centre=math.concatenate([rings.intercept, station_mean[station]]),
        carried=math.concatenate([rings.ring_persistence, 0 * ones]),
        loadings=loadings,
        variances=math.concatenate([rings.ring_sd, noise_sd * ones]) ** 2,
        persistence=by_factor,
    )
