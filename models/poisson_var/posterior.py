from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.surveys.posterior import SurveyPosterior
from models.core.workflow.posterior import Draw, Finding
from models.poisson_var.dynamics import matrices
from models.poisson_var.problem import PatternProblem

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class Posterior(SurveyPosterior):
    problem: PatternProblem

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        states, size = list(draw["state_raw"]), len(self.problem.basis)
        if steps > len(states):
            (propagator, links, sd), centre = matrices(draw, size, np), self.problem.centre
            whitener = np.eye(size)
            whitener[np.tril_indices(size, -1)] = -links
            for normal in rng.standard_normal((steps - len(states), size)):
                shock = np.linalg.solve(whitener, sd[1] * normal)
                states.append(centre + draw["drift"] + propagator @ (states[-1] - centre) + shock)
        return np.array(states) @ self.problem.basis

    def tables(self, fit: "Fit") -> dict[str, pd.DataFrame]:
        """With the site effects, since they are this model's spatial mean."""
        times, states = self.mapped_states(fit)
        states += np.array(fit.map_draws(lambda d, _: d["site_effect_raw"][None], len(states)))
        return {"intensity": self.intensity(times, states)}

    def findings(self, fit: "Fit") -> list[Finding]:
        def radius(draw: Draw, _: object) -> float:
            return np.abs(np.linalg.eigvals(matrices(draw, len(self.problem.basis), np)[0])).max()

        explosive, findings = np.mean(np.array(fit.map_draws(radius)) > 1), super().findings(fit)
        if explosive > 0.25:
            message = f"The autoregression is explosive with probability {explosive:.2f}."
            findings.append(Finding("warning", message, "Forecast only a few steps ahead."))
        return findings
