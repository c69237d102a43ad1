"""The moving knots' heights, sampled as smooth waves in time."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import data_for
from models.core.variables.marginal import Latent
from models.moving_knots.equations import knot_heights
from models.moving_knots.problem import KnotProblem
from models.moving_knots.walks import waves_of


class KnotHeights(Latent):
    """height[t] = persistence height[t - 1] + Normal(0, shock_sd^2), by (step, knot).

    The frames pin down a knot's mean height, and say little of its quick changes. Were the shocks
    sampled, they would all have to make up for any change in `persistence`. So z holds the weights
    of waves, each divided by about its posterior sd. That changes the speed, not the law.
    """

    persistence: Number
    shock_sd: Number
    knots: KnotProblem

    @property
    def shape(self) -> tuple[int, ...]:
        return self.knots.design["tracks"].shape[:2]

    @property
    def _precision(self) -> Floats:
        """(wave, 1)"""
        fixed = (waves_of(self.shape[0]).stiffness, float(self.knots.design["wave_sd"]))
        (stiffness, wave_sd), rho = data_for(self.persistence, fixed), self.persistence
        prior = ((1 - rho) ** 2 + rho * stiffness) / self.shock_sd**2
        return (prior + wave_sd**-2)[:, None]

    def states(self, z: Tensor) -> Tensor:
        return data_for(z, waves_of(self.shape[0]).shapes) @ (z / pt.sqrt(self._precision))

    def logp(self, value: Tensor) -> Tensor:
        (steps, count), first_sd = self.shape, data_for(value, float(self.knots.design["height"]))
        shocks = _shocks(self.knots, self.persistence, self.shock_sd, self.states(value))
        log_sds = pt.log(first_sd) + (steps - 1) * pt.log(self.shock_sd)
        log_jacobian = -pt.log(self._precision).sum() / 2
        return count * (log_jacobian - log_sds) - pt.sum(shocks**2 + np.log(2 * np.pi)) / 2

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shocks = rng.standard_normal(self.shape)
        heights = knot_heights(self.knots, self.persistence, self.shock_sd, shocks)
        return waves_of(len(heights)).shapes.T @ heights * np.sqrt(self._precision)


def sampled_heights(problem: KnotProblem, persistence: Tensor, shock_sd: Tensor) -> Tensor:
    """(step, knot). A fit keeps their standard normal shocks as `height_raw`."""
    if "wave_sd" not in problem.design:  # a saved fit whose shocks were themselves sampled
        shocks = pm.Normal("height_raw", shape=problem.design["tracks"].shape[:2])
        return knot_heights(problem, persistence, shock_sd, shocks)
    heights = KnotHeights("wave_raw", persistence=persistence, shock_sd=shock_sd, knots=problem)
    pm.Deterministic("height_raw", _shocks(problem, persistence, shock_sd, heights))
    return heights


def _shocks(problem: KnotProblem, rho: Number, shock_sd: Number, heights: Tensor) -> Tensor:
    """The standard normals from which `knot_heights` gives these."""
    first_sd = data_for(heights, float(problem.design["height"]))
    return pt.concatenate([heights[:1] / first_sd, (heights[1:] - rho * heights[:-1]) / shock_sd])
