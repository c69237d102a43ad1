"""Frames that are carried by a flow, given the first."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.variables.marginal import Marginal
from models.wavelet_dynamics.moving.equations import Carrying, log_likelihood
from models.wavelet_dynamics.moving.problem import MovingFrames
from models.wavelet_dynamics.moving.sequence import Squares
from models.wavelet_dynamics.problem import WaveletProblem


class MovingNormal(Marginal):
    """frame[t] = weighted, moved bands of the two frames before + scale * a stationary field"""

    carrying: Carrying
    moving: MovingFrames
    frames: WaveletProblem

    def logp(self, value: Tensor) -> Tensor:
        problem, moving = self.frames, self.moving

        def squares(values: np.ndarray) -> tuple[np.ndarray, ...]:
            if np.array_equal(values, problem.response):
                return moving.squares
            frames = problem.as_frames(problem.observed.assign(value=values))
            return replace(moving, frames=frames).squares

        # These depend on the data alone, so a sampler computes them once.
        types = [pt.TensorType("float64", np.shape(own)) for own in moving.squares]
        summed = pytensor.wrap_py([value.type], types)(squares)
        return log_likelihood(self.carrying, Squares(*summed(value)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        problem, moving, p = self.frames, self.moving, self.carrying
        first, _ = next(moving.sequence.outlooks(moving.law))
        flows = (
            flow + rng.normal(p.flow_correction, p.flow_sd)[:, None, None]
            for flow in moving.sequence.flows[:-1]
        )
        later = (
            rng.normal(*drawn)[problem.pixels.cells]
            for drawn in moving.onward(first, flows, p, rng)
        )
        at = problem.locate(problem.observed)
        return np.array([moving.frames[0], *later])[at] + problem.usual(*at)
