"""Fit learnt coordinates to the values of the log density at known points.

Coordinates imply a density, that of a standard normal carried through them. Their numbers are moved
until its log differs from the posterior's by about a constant. Each point then gives an exact
equation, and not just a term of a noisy moment, so far fewer points are needed than draws.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from models.core.sampling.learnt_coordinates import Driver, LearntCoordinates
from models.core.sampling.sampler_kernels import DRIVER_WIDTH, LEVELS_OFF

_STEPS, _SETTLED = 15, 0.98  # the second is the misfit's ratio to that before a step
_LEAST_DAMPING, _FURTHEST_KNEE = 0.01, 1.5
_FIRST_DRIVERS = 3
_OUTLYING = 2.0  # a gap in log density, beyond which a point counts for less


class Evaluated(NamedTuple):
    points: np.ndarray
    log_density: np.ndarray  # of the posterior, up to a constant
    weights: np.ndarray  # how much each point matters


class Matched(NamedTuple):
    coordinates: LearntCoordinates
    misfit: float


def best_matched(draws: np.ndarray, known: Evaluated) -> LearntCoordinates:
    """Begun from `draws`, with each of a few variables as the first driver.

    A bent ridge is straightened only by a driver that runs along it, which may not be the one that
    gains most by itself.
    """
    tries = min(draws.shape[1], _FIRST_DRIVERS)
    # The density's values can shape a driver that so few draws would not call for.
    rough = (LearntCoordinates.from_draws(draws, -np.inf, skip) for skip in range(tries))
    return min((matched(own, known) for own in rough), key=lambda found: found.misfit).coordinates


def matched(coordinates: LearntCoordinates, known: Evaluated) -> Matched:
    """By Levenberg and Marquardt's steps, of which only those that fit better are taken."""
    weights, damping = known.weights / known.weights.sum(), 0.1

    def misfit(candidate: LearntCoordinates) -> tuple[np.ndarray, np.ndarray]:
        """Weighted residuals, and their slopes in the numbers that `moved` takes."""
        log_density, slopes = implied_density(candidate, known.points)
        gaps = known.log_density - log_density
        gaps = (gaps - weights @ gaps) / _OUTLYING
        slopes = (slopes - weights @ slopes) * np.sqrt(weights / (1 + gaps**2))[:, None]
        return np.sqrt(weights) * _OUTLYING * np.arcsinh(gaps), slopes

    with np.errstate(all="ignore"):  # a step that overflows has no finite misfit, and is refused
        residuals, slopes = misfit(coordinates)
        for _ in range(_STEPS if np.isfinite(residuals @ slopes).all() else 0):
            curvature = slopes.T @ slopes
            curvature += np.diag(
                damping * curvature.diagonal() + 1e-6
            )  # a straight path has no knee
            candidate = moved(coordinates, np.linalg.solve(curvature, residuals @ slopes))
            new_residuals, new_slopes = misfit(candidate)
            ratio = (new_residuals @ new_residuals) / (residuals @ residuals)
            if not (ratio < 1 and np.isfinite(new_slopes).all()):
                damping *= 5
                continue
            coordinates, residuals, slopes = candidate, new_residuals, new_slopes
            if ratio > _SETTLED:
                break
            damping = max(damping / 4, _LEAST_DAMPING)
    return Matched(coordinates, float(np.nan_to_num(residuals @ residuals, nan=np.inf)))


def implied_density(
    coordinates: LearntCoordinates, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log density of `coordinates.points(z)` for standard normal z, up to a constant.

    Also its slopes (point, number) in the numbers that `moved` takes.
    """
    z, x, stages = np.empty(points.shape), points, []
    for driver in reversed(coordinates.drivers):
        z[:, driver.variable] = u = driver.normal_of(x[:, driver.variable])
        features, level = driver.features(u)
        x = (x - features @ driver.path) * np.exp(-np.outer(level, driver.stretch))
        stages.append(x)
    free = _undriven(coordinates)
    root = coordinates.factor[np.ix_(free, free)]
    inverse = np.linalg.inv(root)
    z[:, free] = rest = (x - coordinates.centre)[:, free] @ inverse
    volume = coordinates.log_jacobian(z) + np.linalg.slogdet(root)[1]

    rows, columns = np.tril_indices(len(root))
    slopes = [rest, rest[:, rows] * rest[:, columns] - (rows == columns)]
    pull = np.zeros(points.shape)  # the slope in each stage's residuals, from the last stage back
    pull[:, free] = -rest @ inverse.T
    for driver, residuals, is_fitted in zip(
        coordinates.drivers, reversed(stages), _fitted_numbers(coordinates), strict=True
    ):
        pull, in_numbers, in_knee = _through(driver, z[:, driver.variable], residuals, pull)
        slopes += [in_numbers[:, is_fitted], in_knee[:, None]]
    return -np.sum(z**2, axis=1) / 2 - volume, np.hstack(slopes)


def _through(
    driver: Driver, u: np.ndarray, residuals: np.ndarray, pull: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the slope in a driver's residuals, those in its input, path and stretch, and knee."""
    (features, level), own = driver.features(u), driver.variable
    radius = features[:, 2]
    turns = np.column_stack([np.zeros_like(u), np.ones_like(u), (u - driver.knee) / radius])
    tangents = turns @ driver.path
    curving = driver.path[2, own] * DRIVER_WIDTH**2 / radius**3 / tangents[:, own]
    in_log_scale = -1 - pull * residuals
    pull = pull * np.exp(-np.outer(level, driver.stretch))
    in_u = (
        (1 - level**2) / LEVELS_OFF * (in_log_scale @ driver.stretch)
        - np.sum(pull * tangents, axis=1)
        - curving
        - u
    )
    pull[:, own] = in_u / tangents[:, own]
    in_path = -features[:, :, None] * pull[:, None]
    in_path[:, :, own] -= turns / tangents[:, [own]]
    in_stretch = level[:, None] * in_log_scale
    in_knee = curving + turns[:, 2] * (pull @ driver.path[2])
    return pull, np.concatenate([in_path, in_stretch[:, None]], axis=1), in_knee


def moved(coordinates: LearntCoordinates, step: np.ndarray) -> LearntCoordinates:
    """The step has a shift and a triangle for undriven variables, then each driver's numbers."""
    free, masks = _undriven(coordinates), _fitted_numbers(coordinates)
    count, triangle = free.sum(), np.tril_indices(free.sum())
    sizes = [count, len(triangle[0]), *(mask.sum() + 1 for mask in masks)]
    shift, entries, *changes = np.split(step, np.cumsum(sizes)[:-1])
    widening = np.zeros((count, count))
    widening[triangle] = entries
    factor = coordinates.factor.copy()
    factor[free] = expm(widening) @ coordinates.factor[free]
    drivers = []
    for driver, is_fitted, change in zip(coordinates.drivers, masks, changes, strict=True):
        numbers = np.vstack([driver.path, driver.stretch])
        numbers[is_fitted] += change[:-1]
        knee = float(np.clip(driver.knee + change[-1], -_FURTHEST_KNEE, _FURTHEST_KNEE))
        drivers.append(Driver(driver.variable, numbers[:3], numbers[3], knee).monotone())
    centre = coordinates.centre + shift @ coordinates.factor[free]
    return replace(coordinates, drivers=drivers, centre=centre, factor=factor)


def _undriven(coordinates: LearntCoordinates) -> np.ndarray:
    driven = [driver.variable for driver in coordinates.drivers]
    return ~np.isin(np.arange(len(coordinates.centre)), driven)


def _fitted_numbers(coordinates: LearntCoordinates) -> list[np.ndarray]:
    """For each driver, which of its path's and stretch's (4, variable) may change."""
    follows, masks = _undriven(coordinates), []
    for driver in coordinates.drivers:
        # The followers' intercepts are left, since their own centres do that job.
        mask = np.vstack([np.zeros_like(follows), follows, follows, follows])
        mask[:3, driver.variable] = follows[driver.variable] = True
        masks.append(mask)
    return masks
