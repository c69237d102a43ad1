"""The coordinates in which NUTS moves. Any choice leaves the posterior the same."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from models.core.runtime.threads import thread_map
from models.core.sampling.density import Density
from models.core.sampling.laplace import Mode
from models.core.sampling.sampler_kernels import BEND_WIDTH, pack

_PROBES = (0.8, 1.6, 2.5, 3.5, 5.0, 7.0, 10.0, 15.0)  # in standard deviations from the mode
_NEGLIGIBLE_DROP = 9.0
_MOST_BEND = 0.8


@dataclass(frozen=True, eq=False)
class Coordinates:
    """point = centre + scale * (w + bend * hypot(w, width)) with w = factor @ z, or centre + z.

    The factor removes correlation and the bend removes skew: a weakly identified scale has a long
    tail towards zero and a wall above, and no one step size suits both.
    """

    centre: np.ndarray
    factor: np.ndarray | None = None
    scale: np.ndarray | float = 1.0
    bend: np.ndarray | float = 0.0
    reach: float = 2.5  # of the chains' starts, which are overdispersed so that R-hat can detect
    is_nearly_normal: bool = False  # whether the posterior has been seen to be so in z
    has_normal_states: bool = False  # whether, with no factor, most of z is about normal

    @classmethod
    def fitted(cls, density: Density, mode: Mode) -> Self:
        """Make each variable nearly standard normal, the others following by regression."""
        covariance = mode.factor @ mode.factor.T
        sd = np.sqrt(np.diag(covariance))
        slices = thread_map(lambda axis: _fit_slice(density, mode, axis), covariance / sd[:, None])
        shift, stretch, bend = np.transpose(slices)
        values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
        root = vectors * np.sqrt(values) @ vectors.T
        return cls(mode.point + sd * shift, root, sd * stretch, bend)

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.centre + z if self.factor is None else self._bent(z @ self.factor)

    def log_jacobian(self, z: np.ndarray) -> np.ndarray:
        """Of `points`, up to a constant."""
        w = z if self.factor is None else z @ self.factor
        return np.log1p(self.bend * w / np.hypot(w, BEND_WIDTH)).sum(axis=-1)

    def _bent(self, w: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * (w + self.bend * np.hypot(w, BEND_WIDTH))

    def packed(self, address: int) -> np.ndarray:
        return pack(address, self.centre, self.factor, self.scale, self.bend)


def _fit_slice(density: Density, mode: Mode, axis: np.ndarray) -> tuple[float, float, float]:
    """Shift, stretch and bend that carry normal quantiles to those of the slice."""
    drops = {0.0: 0.0}
    for sign in (-1, 1):
        for distance in _PROBES:
            drop = mode.logp - density.value(mode.point + sign * distance * axis)
            drops[sign * distance] = drop if drop < 100 else 100.0  # NaN too
            if drops[sign * distance] > _NEGLIGIBLE_DROP:
                break
    at = np.array(sorted(drops))
    fine = np.linspace(at[0], at[-1], 600)
    drop = PchipInterpolator(at, [drops[t] for t in at])(fine)
    mass = np.exp(drop.min() - drop)
    z = np.linspace(-2.5, 2.5, 21)
    quantiles = np.interp(ndtr(z), (np.cumsum(mass) - mass / 2) / mass.sum(), fine)
    terms = np.column_stack([np.ones_like(z), z, np.hypot(z, BEND_WIDTH)])
    shift, stretch, bend = np.linalg.lstsq(terms, quantiles)[0]
    return shift, stretch, np.clip(bend / stretch, -_MOST_BEND, _MOST_BEND)
