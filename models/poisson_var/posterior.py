import numpy as np

from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.ops.records import Number
from models.core.surveys.posterior import SurveyPosterior
from models.poisson_var.equations import links_of, propagator_of
from models.poisson_var.problem import PatternProblem


class Posterior(SurveyPosterior):
    problem: PatternProblem

    def propagator(self, draw: Draw) -> np.ndarray:
        return propagator_of(draw["persistence"], draw["coupling"], len(self.problem.basis))

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        states, size = list(draw["state_raw"]), len(self.problem.basis)
        if steps > len(states):
            propagator, centre = self.propagator(draw), self.problem.centre
            whitener = np.eye(size)
            whitener[np.tril_indices(size, -1)] = -links_of(
                draw["shock_link"], draw["shock_sd"], size
            )
            for normal in rng.standard_normal((steps - len(states), size)):
                shock = np.linalg.solve(whitener, draw["shock_sd"] * normal)
                states.append(centre + draw["drift"] + propagator @ (states[-1] - centre) + shock)
        at_sites = np.array(states) @ self.problem.basis
        if "site_drift_sd" in draw:
            seed, sites = int(rng.spawn(1)[0].integers(2**63)), np.arange(at_sites.shape[1])
            at_sites += self.drift(draw, len(states), seed, sites, [])
        return at_sites

    def mapped_effects(self, draw: Draw) -> Number:
        """The site effects are this model's spatial mean."""
        return draw["site_effect_raw"]

    def findings(self, fit: Draws) -> list[Finding]:
        def radius(draw: Draw, _: object) -> float:
            return np.abs(np.linalg.eigvals(self.propagator(draw))).max()

        explosive, findings = np.mean(np.array(fit.map_draws(radius)) > 1), super().findings(fit)
        if explosive > 0.25:
            message = f"The autoregression is explosive with probability {explosive:.2f}."
            findings.append(Finding("warning", message, "Forecast only a few steps ahead."))
        return findings
