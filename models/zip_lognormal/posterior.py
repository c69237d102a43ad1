import numpy as np

from models.core.bases.quadrature import hermite_rules
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.counts.limits import LARGEST_RATE
from models.core.counts.posterior import CountPosterior
from models.zip_lognormal.kernels import NoisyRates, lognormal_counts
from models.zip_lognormal.problem import LognormalProblem

_WIDEST_ACCURATE = 3.0


class Posterior(CountPosterior):
    problem: LognormalProblem

    @property
    def remedy(self) -> str:
        return "A few counts lie beyond a lognormal tail: look for errors, or a missing covariate."

    def log_likelihood(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        arrays = (self.counts, values[""], values["zero_"], self._covariance(draw))
        return lognormal_counts(NoisyRates(*arrays, *hermite_rules())).logp

    def mean_counts(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        return (1 - values["zero_"]) * np.exp(values[""] + draw["error_sd"] ** 2 / 2)

    def draw_counts(
        self, draw: Draw, values: dict[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        shape = values[""].shape
        errors = rng.standard_normal(shape) @ np.linalg.cholesky(self._covariance(draw)).T
        rate = np.exp(np.minimum(values[""] + errors, np.log(LARGEST_RATE)))
        return rng.poisson(rate * (rng.random(shape) >= values["zero_"]))

    def findings(self, fit: Draws) -> list[Finding]:
        findings = super().findings(fit)
        if (widest := np.median(fit.samples("error_sd"), axis=0).max()) > _WIDEST_ACCURATE:
            message = f"error_sd is {widest:.1f}; the quadrature loses accuracy above 3."
            advice = "Explain more by covariates, or compare zip_bivariate's negative binomial."
            findings.append(Finding("warning", message, advice))
        return findings

    def _covariance(self, draw: Draw) -> np.ndarray:
        upper = np.eye(len(draw["error_sd"])) / 2
        upper[self.problem.pairs] = draw["correlation"]
        return (upper + upper.T) * np.outer(draw["error_sd"], draw["error_sd"])
