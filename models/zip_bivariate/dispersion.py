"""Whether the counts vary more than Poisson components allow.

Raw variances cannot tell: covariates, structural zeros and the shared count all inflate them.
So the model itself is fitted with each family, by penalised maximum likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit

from models.core.counts.problem import CountProblem
from models.core.counts.shared_counts_kernels import Components, shared_counts

_SMOOTH_SD, _GROUP_SD, _LOG_ALPHA_SD = 1.0, 0.5, 3.0  # of the penalties
_LARGEST_LOG_RATE = 25.0


class _Part(NamedTuple):
    """One linear predictor, whose weights are standard normal under the penalty."""

    columns: sparse.csr_array
    centre: np.ndarray
    components: slice  # the species, or the shared count
    is_zero: bool


def _part(problem: CountProblem, prefix: str) -> _Part:
    additive, species = problem.predictors[prefix], len(problem.schema.responses)
    design, level = additive.design(problem.observed), problem.level_prior(prefix).parameters
    dense = [
        np.full((len(design.fixed), 1), level["sigma"]),
        2.5 * design.fixed / additive.covariates.steps,
        _SMOOTH_SD * design.smooth,
    ]
    columns = [sparse.csr_array(np.hstack(dense))]
    each_level = _GROUP_SD * sparse.eye_array(len(additive.group_of_level), format="csr")
    if additive.groups:
        columns.append(sum(each_level[levels] for levels in design.levels))
    shared = prefix.startswith("shared_")
    return _Part(
        sparse.hstack(columns, format="csr"),
        np.zeros(1 if shared else species) + level["mu"],
        slice(species, None) if shared else slice(species),
        prefix.endswith("zero_"),
    )


def gain_from_dispersion(problem: CountProblem) -> float:
    """How much higher the log-likelihood climbs with negative-binomial species than Poisson."""
    parts = [_part(problem, prefix) for prefix in problem.predictors]
    counts = np.array(problem.response, order="C")
    rows, species = counts.shape
    ends = np.cumsum([part.columns.shape[1] * len(part.centre) for part in parts])
    log_exposure = problem.log_exposure(problem.observed)[:, None]

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        """After the weights come the species' log alphas; without them counts are Poisson."""
        *weights, log_alpha = np.split(point, ends)
        mu, p_zero = np.zeros((2, rows, species + 1))
        alpha = np.full(mu.shape, np.inf)
        alpha[:, : len(log_alpha)] = np.exp(np.clip(log_alpha, -10, 15))
        for part, own in zip(parts, weights, strict=True):
            linear = part.centre + part.columns @ own.reshape(-1, len(part.centre))
            if part.is_zero:
                p_zero[:, part.components] = expit(np.clip(linear, -30, 30))
            else:
                log_rate = np.clip(linear + log_exposure, -100, _LARGEST_LOG_RATE)
                mu[:, part.components] = np.exp(log_rate)
        logp, d_mu, d_p, d_alpha = shared_counts(Components(counts, mu, p_zero, alpha))
        d_linear = {False: d_mu * mu, True: d_p * p_zero * (1 - p_zero)}
        slopes = [(p.columns.T @ d_linear[p.is_zero][:, p.components]).ravel() for p in parts]
        slopes.append((d_alpha[:, : len(log_alpha)] * alpha[:, : len(log_alpha)]).sum(axis=0))
        penalty = np.append(np.ones(ends[-1]), np.full(len(log_alpha), _LOG_ALPHA_SD**-2))
        return penalty @ point**2 / 2 - logp.sum(), penalty * point - np.concatenate(slopes)

    def climb(start: np.ndarray) -> optimize.OptimizeResult:
        return optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})

    # The negative binomial is the more forgiving, so it goes first and starts the Poisson.
    dispersed = climb(np.zeros(ends[-1] + species))
    poisson = climb(dispersed.x[: ends[-1]])
    alphas_penalty = np.sum((dispersed.x[ends[-1] :] / _LOG_ALPHA_SD) ** 2) / 2
    return float(poisson.fun - dispersed.fun + alphas_penalty)
