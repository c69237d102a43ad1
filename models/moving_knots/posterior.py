import numpy as np

from models.core.contract.posterior import Draw
from models.core.frames.posterior import FramePosterior
from models.moving_knots.equations import knot_heights, knot_places
from models.moving_knots.kernels import Plates, thin_plate_sum
from models.moving_knots.problem import KnotProblem


class Posterior(FramePosterior):
    problem: KnotProblem
    has_mean = True

    def paths(
        self, draw: Draw, steps: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """After the fitted steps the knots walk free."""
        problem, rho, radius = self.problem, draw["knot_persistence"], self.problem.radius
        places = list(knot_places(problem, draw["knot_step"], draw["knot_drift"], draw["move_raw"]))
        heights = list(knot_heights(problem, rho, draw["knot_shock_sd"], draw["height_raw"]))
        for z in rng.standard_normal((steps - len(places), self.problem.options.moving, 3)):
            places.append(places[-1] + (draw["knot_drift"] + draw["knot_step"] * z[:, :2]) / radius)
            heights.append(rho * heights[-1] + draw["knot_shock_sd"] * z[:, 2])
        return np.array(places), np.array(heights)

    def mean(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        return thin_plate_sum(Plates(*self.paths(draw, steps, rng), self.problem.points_in_radii))
