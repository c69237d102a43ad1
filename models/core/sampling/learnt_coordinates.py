"""Coordinates learnt from a run that mixed badly: they straighten curved ridges and funnels.

A few variables in turn become drivers. Each is made standard normal, and the variables not yet
treated are shifted and scaled by smooth functions of it. The map is triangular, so its Jacobian
is a product, and any such map leaves the posterior the same.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from models.core.sampling.sampler_kernels import DRIVER_WIDTH, LEVELS_OFF, pack

_MOST_BEND, _SHORTLIST = 0.85, 40
_MOST_DRIVERS, _WORTHWHILE, _SIGNIFICANT = 6, 0.005, 3.5


class Driver(NamedTuple):
    """x = residual exp(stretch tanh(u / 3)) + [1, u, hypot(u - knee, 1)] @ path, for normal u."""

    variable: int
    path: np.ndarray
    stretch: np.ndarray
    knee: float = 0.0

    def features(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius = np.hypot(u - self.knee, DRIVER_WIDTH)
        return np.stack([np.ones_like(u), u, radius], axis=-1), np.tanh(u / LEVELS_OFF)

    def normal_of(self, values: np.ndarray) -> np.ndarray:
        """The u at which its own variable has these values."""
        shift, slope, bend = self.path[:, self.variable]
        b, y = bend / slope, (values - shift) / slope - self.knee
        return self.knee + (y - b * np.sqrt(y**2 + (1 - b**2) * DRIVER_WIDTH**2)) / (1 - b**2)

    def monotone(self) -> Self:
        """With no more bend than lets its own variable rise with u."""
        path, most = self.path.copy(), _MOST_BEND * self.path[1, self.variable]
        path[2, self.variable] = np.clip(path[2, self.variable], -most, most)
        return self._replace(path=path)


@dataclass(frozen=True, eq=False)
class LearntCoordinates:
    drivers: list[Driver]
    centre: np.ndarray
    factor: np.ndarray  # of the residuals; zero for drivers
    reach: float = 2.5
    is_nearly_normal: bool = False

    @classmethod
    def from_draws(cls, draws: np.ndarray, least_gain: float = _WORTHWHILE, skip: int = 0) -> Self:
        """A driver must add `least_gain` to the log density of a draw.

        Each is the one that adds most, but for the first, `skip` better ones are passed over.
        """
        residuals = draws.copy()
        drivers: list[Driver] = []
        free = np.ones(draws.shape[1], dtype=bool)
        candidates = list(range(len(free)))
        while len(drivers) < _MOST_DRIVERS and candidates:
            gains = {j: _try_driver(residuals, free, j)[0] for j in candidates}
            # Each try reads every draw, so only the more promising are tried again.
            candidates = sorted(gains, key=lambda j: -gains[j])[:_SHORTLIST]
            best = candidates.pop(0 if drivers else skip)
            if gains[best] < least_gain:
                break
            _, driver, residuals = _try_driver(residuals, free, best)
            free[best] = False
            drivers.append(driver)
        centre, sd = residuals.mean(axis=0), residuals[:, free].std(axis=0)
        factor, standard = np.zeros((len(free), len(free))), (residuals - centre)[:, free] / sd
        values, vectors = np.linalg.eigh(standard.T @ standard / len(standard))
        factor[np.ix_(free, free)] = vectors * np.sqrt(values) @ vectors.T * sd
        return cls(drivers[::-1], centre, factor)

    def points(self, z: np.ndarray) -> np.ndarray:
        x = self.centre + z @ self.factor
        for driver in self.drivers:
            features, level = driver.features(z[..., driver.variable])
            x = x * np.exp(level[..., None] * driver.stretch) + features @ driver.path
        return x

    def log_jacobian(self, z: np.ndarray) -> np.ndarray:
        """Of `points`, up to a constant."""
        total = np.zeros(z.shape[:-1])
        for driver in self.drivers:
            u, (_, slope, bend) = z[..., driver.variable], driver.path[:, driver.variable]
            features, level = driver.features(u)
            tangent = slope + bend * (u - driver.knee) / features[..., 2]
            total += np.log(tangent) + level * driver.stretch.sum()
        return total

    def packed(self, address: int) -> np.ndarray:
        return pack(address, self.centre, self.factor, 1.0, 0.0, self.drivers)


def _try_driver(x: np.ndarray, free: np.ndarray, j: int) -> tuple[float, Driver, np.ndarray]:
    """The gain in log density per draw over a normal's, the driver, and the residuals."""
    count, others = len(x), free & (np.arange(len(free)) != j)
    driver = Driver(j, np.zeros((3, len(free))), np.zeros(len(free)))
    normal = ndtri((np.arange(count) + 0.5) / count)
    driver.path[:, j] = np.linalg.lstsq(driver.features(normal)[0], np.sort(x[:, j]))[0]
    driver = driver.monotone()
    u, (_, slope, bend) = driver.normal_of(x[:, j]), driver.path[:, j]
    features, level = driver.features(u)
    gain = np.log(x[:, j].std() / u.std()) - np.log(slope + bend * u / features[:, 2]).mean()

    orthogonal, triangle = np.linalg.qr(features)
    scores = orthogonal.T @ x[:, others]
    straight = np.mean((x[:, others] - orthogonal[:, :2] @ scores[:2]) ** 2, axis=0)
    scores[2] *= scores[2] ** 2 > _SIGNIFICANT**2 * straight
    driver.path[:, others], rest = (
        np.linalg.solve(triangle, scores),
        x[:, others] - orthogonal @ scores,
    )

    sizes, centred = np.log(np.abs(rest) + 0.1 * rest.std(axis=0)), level - level.mean()
    stretch = 1.2 * centred @ sizes / (centred @ centred)  # the floor above flattens it by a sixth
    stretch *= np.abs(stretch) * np.linalg.norm(centred) > _SIGNIFICANT * sizes.std(axis=0)
    driver.stretch[others], rest = stretch, rest * np.exp(-np.outer(level, stretch))
    gain += (
        np.sum(np.log(straight / np.mean(rest**2, axis=0))) / 2
        - level.mean() * driver.stretch.sum()
    )
    left = np.zeros_like(x)
    left[:, others] = rest
    return gain, driver, left
