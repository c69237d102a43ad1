import numpy as np

from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.results.checks import range_findings
from models.core.surveys.posterior import GriddedPosterior
from models.separable_counts.problem import SeparableProblem
from models.separable_counts.trend import trend_continued


class Posterior(GriddedPosterior):
    problem: SeparableProblem

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        known, trend = draw["state_raw"], draw.get("common_trend")
        if steps <= len(known):
            return known
        persistence = np.exp(-self.problem.interval / draw["duration"])
        root = np.linalg.cholesky(np.exp(-self.problem.distances / draw["range"]))
        root *= draw["field_sd"] * np.sqrt(1 - persistence**2)
        level = np.full(steps, draw["level"])
        # Each step's shocks are drawn together, so a longer forecast begins as a shorter one does.
        normal = rng.standard_normal((steps - len(known), len(root) + (trend is not None)))
        if trend is not None:
            level += trend_continued(trend, draw["trend_sd"], normal[:, -1])
        states = list(known)
        for t, shock in enumerate(normal[:, : len(root)] @ root.T, start=len(known)):
            states.append(level[t] + persistence * (states[-1] - level[t - 1]) + shock)
        return np.array(states)

    def findings(self, fit: Draws) -> list[Finding]:
        bounds = self.problem.lattice.size / 2, self.problem.sites.extent
        return super().findings(fit) + range_findings("range", fit.samples("range"), *bounds)
