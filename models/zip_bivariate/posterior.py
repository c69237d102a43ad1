import numpy as np

from models.core.bases.quadrature import MOST_DIMENSIONS
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.counts.limits import LARGEST_RATE
from models.core.counts.posterior import CountPosterior
from models.core.counts.shared_counts_kernels import Components, shared_counts
from models.zip_bivariate.problem import SharedProblem


class Posterior(CountPosterior):
    problem: SharedProblem

    @property
    def remedy(self) -> str:
        if self.problem.family == "poisson":
            return "Intervals are too narrow: try --family negative_binomial."
        if len(self.problem.schema.responses) <= MOST_DIMENSIONS:
            return "The largest counts need a heavier tail: try zip_lognormal."
        return "The largest counts need a heavier tail: look for errors, or a missing covariate."

    def findings(self, fit: Draws) -> list[Finding]:
        chosen = [] if self.problem.options.family else [f"The family is {self.problem.choice}."]
        return [*(Finding("ok", message) for message in chosen), *super().findings(fit)]

    def log_likelihood(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        return shared_counts(Components(self.counts, *_components(draw, values))).logp

    def mean_counts(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        mu, p_zero, _ = _components(draw, values)
        means = mu * (1 - p_zero)
        return means[:, :-1] + means[:, -1:]

    def draw_counts(
        self, draw: Draw, values: dict[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        mu, p_zero, alpha = _components(draw, values)
        spread = np.isfinite(alpha)
        mu[spread] *= rng.gamma(alpha[spread]) / alpha[spread]
        z = rng.poisson(np.minimum(mu, LARGEST_RATE) * (rng.random(mu.shape) >= p_zero))
        return z[:, :-1] + z[:, -1:]


def _components(draw: Draw, values: dict[str, np.ndarray]) -> tuple[np.ndarray, ...]:
    """mu, p_zero and alpha, with the shared count in the last column."""
    zeros = np.zeros((len(values[""]), 1))
    mu = np.exp(np.minimum(np.hstack([values[""], values.get("shared_", zeros - np.inf)]), 300))
    alpha = np.empty_like(mu)
    alpha[:, :-1], alpha[:, -1] = draw.get("alpha", np.inf), draw.get("shared_alpha", np.inf)
    return mu, np.hstack([values["zero_"], values.get("shared_zero_", zeros)]), alpha
