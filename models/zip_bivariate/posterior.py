import numpy as np

from models.core.counts.posterior import LARGEST_RATE, CountPosterior
from models.core.ops.shared_counts_kernels import shared_counts
from models.core.workflow.posterior import Draw


class Posterior(CountPosterior):
    remedy = "Intervals are too narrow: try --family negative_binomial, or zip_lognormal."

    def log_likelihood(self, draw: Draw, values: dict[str, np.ndarray]) -> np.ndarray:
        return shared_counts((self.counts, *_components(draw, values)))[0]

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
