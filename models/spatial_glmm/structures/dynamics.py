"""How the changing field at one time depends on that at others. Times may be uneven.

independent    a new field each time
ar1            correlation exp(-lag / time_range)
random_walk    the first field, plus as much variance again for every usual step
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, library_of
from models.spatial_glmm.structures.base import Parameters


class Dynamics(NamedTuple):
    """With one time and no dependence, it serves the lasting field too."""

    kind: str = "independent"
    times: np.ndarray = np.zeros(1)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def matrices(self) -> list[sparse.coo_array]:
        """The precision among the times is the sum of these, each times its weight."""
        count = len(self.times)
        if self.kind == "independent":
            return [sparse.eye_array(count, format="coo")]
        pairs = [([t], [t]) for t in range(count)]
        pairs += [([t, t + 1], [t + 1, t]) for t in range(count - 1)]
        return [sparse.coo_array((np.ones(len(at[0])), at), shape=(count, count)) for at in pairs]

    def weights(self, given: Parameters) -> tuple[Floats, Number]:
        """And the log of the precision's determinant."""
        if self.kind == "independent":
            return np.ones(1), 0.0
        gaps = np.diff(self.times)
        if self.kind == "ar1":
            math = library_of(given["time_range"])
            lags = data_for(given["time_range"], gaps) / given["time_range"]
            links, variances = math.exp(-lags), -math.expm1(-2 * lags)
        else:
            math, links, variances = np, np.ones(len(gaps)), gaps / self.step
        own = math.concatenate([np.ones(1), 1 / variances])
        from_next = math.concatenate([links**2 / variances, np.zeros(1)])
        return math.concatenate([own + from_next, -links / variances]), -math.log(variances).sum()

    def extension(self, given: Parameters, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field at `new` times is gain @ the fitted times' + root @ fresh fields."""
        times, fitted = np.append(self.times, new) - self.times[0], len(self.times)
        lags = np.abs(times[:, None] - times)
        if self.kind == "ar1":
            covariance = np.exp(-lags / given["time_range"])
        elif self.kind == "random_walk":
            covariance = 1 + (np.abs(times[:, None]) + np.abs(times) - lags) / (2 * self.step)
        else:
            covariance = np.eye(len(times))
        root = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(times)))
        gain = np.linalg.solve(root[:fitted, :fitted].T, root[fitted:, :fitted].T).T
        return gain, root[fitted:, fitted:]

    def find(self, times: np.ndarray) -> np.ndarray:
        """The position of each among the fitted times, or -1."""
        nearest = np.abs(times[:, None] - self.times).argmin(axis=1)
        return np.where(np.abs(times - self.times[nearest]) < 1e-6 * self.step, nearest, -1)
