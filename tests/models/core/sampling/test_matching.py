"""Coordinates fitted to the values of a log density."""

import numpy as np
import pytest
from scipy import stats

from models.core.sampling.learnt_coordinates import LearntCoordinates
from models.core.sampling.matching import Evaluated, best_matched, implied_density, matched, moved


def funnel(count, size, seed):
    """Draws of a curved funnel and their log density. The first variable drives the others."""
    z = np.random.default_rng(seed).normal(size=(count, size))
    scale = np.exp(np.tanh(z[:, :1] / 3))
    rest = 2 * np.hypot(z[:, :1] + 0.7, 1) + scale * z[:, 1:].cumsum(axis=1)
    log_density = stats.norm.logpdf(z).sum(axis=1) - (size - 1) * np.log(scale[:, 0])
    return np.column_stack([z[:, 0], rest]), log_density


def bent_everywhere(size):
    points = funnel(200, size, 0)[0]
    rough = LearntCoordinates.from_draws(points, least_gain=-np.inf)
    numbers = implied_density(rough, points)[1].shape[1]
    return moved(rough, np.random.default_rng(1).normal(0, 0.03, numbers)), points[:20], numbers


@pytest.mark.parametrize("size", [1, 3, 9])
def test_the_implied_density_is_that_of_a_normal_carried_through_the_coordinates(size):
    coordinates = bent_everywhere(size)[0]
    z, steps = np.random.default_rng(2).normal(size=(6, 1, size)), 1e-6 * np.eye(size)
    jacobians = (coordinates.points(z + steps) - coordinates.points(z - steps)) / 2e-6
    expected = stats.norm.logpdf(z).sum(axis=(1, 2)) - np.linalg.slogdet(jacobians)[1]
    assert np.ptp(implied_density(coordinates, coordinates.points(z[:, 0]))[0] - expected) < 1e-6


@pytest.mark.parametrize("size", [1, 3, 9])
def test_its_slopes_match_finite_differences(size):
    coordinates, points, numbers = bent_everywhere(size)

    def after(step):
        return implied_density(moved(coordinates, step), points)[0]

    expected = [(after(step) - after(-step)) / 2e-6 for step in 1e-6 * np.eye(numbers)]
    np.testing.assert_allclose(implied_density(coordinates, points)[1].T, expected, atol=1e-6)


def test_values_teach_more_than_as_many_draws():
    (points, log_density), (new, truth) = funnel(150, 4, 0), funnel(2000, 4, 1)
    rough = LearntCoordinates.from_draws(points, least_gain=-np.inf)
    better = matched(rough, Evaluated(points, log_density + 1000, np.ones(150))).coordinates
    before, after = (np.std(implied_density(own, new)[0] - truth) for own in (rough, better))
    assert after < 0.15 and after < before / 4


def test_a_bent_ridge_is_straightened_though_the_variable_across_it_gains_more_at_first():
    along, across = np.random.default_rng(0).normal(size=(2, 2000))
    width = 0.5 * np.exp(0.9 * np.tanh(along / 3))
    points = np.column_stack([along, np.hypot(along + 1, 1) + along / 2 + width * across])
    known = Evaluated(points, -(along**2 + across**2) / 2 - np.log(width), np.ones(2000))
    draws = points[along > -1][:200]  # as of a pilot that has not come round the bend
    greedy = matched(LearntCoordinates.from_draws(draws, -np.inf), known).coordinates
    one_try, best = (
        np.std(implied_density(own, points)[0] - known.log_density)
        for own in (greedy, best_matched(draws, known))
    )
    assert best < 0.1 < one_try


def test_coordinates_are_kept_where_the_values_cannot_be_fitted():
    points, log_density = funnel(100, 3, 0)
    rough = LearntCoordinates.from_draws(points)
    points[0] = 1e200
    assert matched(rough, Evaluated(points, log_density, np.ones(100))).coordinates is rough
