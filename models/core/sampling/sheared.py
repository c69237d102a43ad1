"""Coordinates in which many sampled states follow a few parameters, learnt from a pilot run.

Given its states, a parameter can hardly move. So each of a few leaders takes the other variables
along, in the direction that disturbs them least. Those directions come from the Hessian, averaged
over the pilot's draws: a regression on so few draws of so many variables would be mostly noise.
The map is linear, and leaves the posterior the same.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from models.core.runtime.threads import single_blas_thread
from models.core.sampling.density import Density
from models.core.sampling.sampler_kernels import pack

_MOST_LEADERS = 16
_FEW_DRAWS, _ITERATIONS, _NUDGE = 16, 20, 1e-5  # for the followers' own curvature


@dataclass(frozen=True, eq=False)
class Sheared:
    """point = centre + scale * z + z[leaders] @ paths, where the leaders' own scale is zero."""

    centre: np.ndarray
    scale: np.ndarray
    leaders: np.ndarray
    paths: np.ndarray  # (leader, variable)
    starts: np.ndarray  # (chain, z): where the pilot's ended, so that chains that disagree still do
    factor: None = None
    reach: float = 0.0
    is_nearly_normal: bool = False

    @classmethod
    def from_pilot(cls, density: Density, points: np.ndarray) -> Self | None:
        """From points (chain, draw, variable). None if they are too few, as when chains stick."""
        draws = points.reshape(-1, density.size)
        if len(np.unique(draws[:, 0])) < 3 * _MOST_LEADERS:
            return None
        with single_blas_thread():
            slopes = np.array([density(point)[1] for point in draws])
            centre, steepness = draws.mean(axis=0), slopes.std(axis=0)
            if not np.all(steepness > 0):
                return None
            leaders, scale = _leaders(density, draws.std(axis=0) * steepness), 1 / steepness
            scale[leaders] = 0.0
            paths = np.array([_path(density, draws, slopes, scale, j) for j in leaders])
            # Each leader also takes along those after it, which are less tied than it is.
            root = np.linalg.cholesky(np.linalg.inv(np.atleast_2d(np.cov(paths @ slopes.T)))).T
            last = points[:, -1] - centre
            starts = (last - last[:, leaders] @ paths) * steepness
            starts[:, leaders] = last[:, leaders] @ np.linalg.inv(root)
            return cls(centre, scale, leaders, root @ paths, starts)

    def points(self, z: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * z + z[..., self.leaders] @ self.paths

    def packed(self, address: int) -> np.ndarray:
        shears = list(zip(self.leaders, self.paths, strict=True))
        return pack(address, self.centre, None, self.scale, 0.0, shears=shears)


def _leaders(density: Density, ties: np.ndarray) -> np.ndarray:
    """The parameters, and seasons' weights, that the other variables tie down most, in order."""
    names = (k for k in density.slices if not k.endswith("_raw") or k == "common_season_raw")
    named = np.r_[*(density.slices[name] for name in names)]
    return named[np.argsort(-ties[named])][:_MOST_LEADERS]


def _path(
    density: Density, draws: np.ndarray, slopes: np.ndarray, scale: np.ndarray, leader: int
) -> np.ndarray:
    """A unit step of the leader, and the move of the followers that keeps their slopes."""

    def curvature(direction: np.ndarray, every: int) -> np.ndarray:
        size = _NUDGE / (np.linalg.norm(direction) or 1.0)
        nudged = [density(point + size * direction)[1] for point in draws[::every]]
        return scale * np.mean(slopes[::every] - nudged, axis=0) / size

    step, every = np.eye(1, density.size, leader)[0], max(len(draws) // _FEW_DRAWS, 1)
    among = LinearOperator((density.size,) * 2, lambda z: curvature(scale * z, every), dtype=float)
    path = step - scale * cg(among, curvature(step, 1), rtol=0.05, maxiter=_ITERATIONS)[0]
    # Away from a mode the curvature may have either sign, and then the solution is no use.
    return path if np.std(slopes @ path) < np.std(slopes[:, leader]) else step
