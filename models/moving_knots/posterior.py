from typing import Any

import numpy as np

from models.core.frames.posterior import FramePosterior
from models.core.ops.thin_plate_kernels import thin_plate_sum
from models.core.workflow.posterior import Draw
from models.moving_knots.paths import paths
from models.moving_knots.problem import KnotProblem


class Posterior(FramePosterior):
    problem: KnotProblem
    has_mean = True

    def paths(self, draw: Draw, steps: int, rng: np.random.Generator) -> tuple[Any, Any]:
        """After the fitted steps the knots walk free."""
        places, heights = map(list, paths(self.problem, draw, np, lambda *x: x))
        rho, radius = draw["knot_persistence"], self.problem.radius
        for z in rng.standard_normal((steps - len(places), self.problem.options.moving, 3)):
            places.append(places[-1] + (draw["knot_drift"] + draw["knot_step"] * z[:, :2]) / radius)
            heights.append(rho * heights[-1] + draw["knot_shock_sd"] * z[:, 2])
        return np.array(places), np.array(heights)

    def mean(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        return thin_plate_sum((*self.paths(draw, steps, rng), self.problem.points_in_radii))[0]
