"""The coordinates in which NUTS moves. Any choice leaves the posterior the same."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from models.core.workflow.density import Density
from models.core.workflow.laplace import Mode
from models.core.workflow.threads import thread_map

_PROBES = (0.8, 1.6, 2.5, 3.5, 5.0, 7.0, 10.0, 15.0)  # in standard deviations from the mode
_NEGLIGIBLE_DROP = 9.0
_BEND_WIDTH = 1.5
_MOST_BEND = 0.8


@dataclass(frozen=True, eq=False)
class Coordinates:
    """point = centre + factor @ (z + bend * hypot(z, width)), or centre + z without a factor.

    The factor removes scale and correlation. The bend removes skew: a weakly identified scale has
    a long tail towards zero and a wall above, and no one step size suits both.
    """

    centre: np.ndarray
    factor: np.ndarray | None = None
    bend: np.ndarray | float = 0.0

    @classmethod
    def fitted(cls, density: Density, mode: Mode) -> Self:
        """Make the posterior's slice along each whitened axis nearly standard normal."""
        slices = thread_map(lambda axis: _fit_slice(density, mode, axis), mode.factor.T)
        shift, stretch, bend = np.transpose(slices)
        return cls(mode.point + mode.factor @ shift, mode.factor * stretch, bend)

    def points(self, z: np.ndarray) -> np.ndarray:
        if self.factor is None:
            return self.centre + z
        return self.centre + (z + self.bend * np.hypot(z, _BEND_WIDTH)) @ self.factor.T

    def log_density(self, density: Density, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(self.points(z))
        if self.factor is None:
            return value, gradient
        radius = np.hypot(z, _BEND_WIDTH)
        slope = 1 + self.bend * z / radius
        curve = self.bend * _BEND_WIDTH**2 / radius**3
        return value + np.log(slope).sum(), gradient @ self.factor * slope + curve / slope


def _fit_slice(density: Density, mode: Mode, axis: np.ndarray) -> tuple[float, float, float]:
    """Shift, stretch and bend that carry normal quantiles to those of the slice."""
    drops = {0.0: 0.0}
    for sign in (-1, 1):
        for distance in _PROBES:
            drop = mode.logp - density(mode.point + sign * distance * axis)[0]
            drops[sign * distance] = drop if drop < 100 else 100.0  # NaN too
            if drops[sign * distance] > _NEGLIGIBLE_DROP:
                break
    at = np.array(sorted(drops))
    fine = np.linspace(at[0], at[-1], 600)
    drop = PchipInterpolator(at, [drops[t] for t in at])(fine)
    mass = np.exp(drop.min() - drop)
    z = np.linspace(-2.5, 2.5, 21)
    quantiles = np.interp(ndtr(z), (np.cumsum(mass) - mass / 2) / mass.sum(), fine)
    terms = np.column_stack([np.ones_like(z), z, np.hypot(z, _BEND_WIDTH)])
    shift, stretch, bend = np.linalg.lstsq(terms, quantiles)[0]
    return shift, stretch, np.clip(bend / stretch, -_MOST_BEND, _MOST_BEND)
