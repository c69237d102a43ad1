import numpy as np

from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.results.checks import range_findings
from models.core.surveys.posterior import GriddedPosterior
from models.separable_counts.problem import SeparableProblem


class Posterior(GriddedPosterior):
    problem: SeparableProblem

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        states, level = list(draw["state_raw"]), draw["level"]
        if steps > len(states):
            persistence = np.exp(-self.problem.interval / draw["duration"])
            root = np.linalg.cholesky(np.exp(-self.problem.distances / draw["range"]))
            root *= draw["field_sd"] * np.sqrt(1 - persistence**2)
            for normal in rng.standard_normal((steps - len(states), len(root))):
                states.append(level + persistence * (states[-1] - level) + root @ normal)
        return np.array(states)

    def findings(self, fit: Draws) -> list[Finding]:
        bounds = self.problem.lattice.size / 2, self.problem.sites.extent
        return super().findings(fit) + range_findings("range", fit.samples("range"), *bounds)
