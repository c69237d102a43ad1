"""A quick penalised fit, on which the sampler's coordinates lean."""

import numpy as np
from scipy.linalg import solveh_banded

from models.core.surveys.problem import SurveyProblem

_ROUNDS, _STEP_PRECISION, _DISPERSION = 60, 10.0, 5.0


def pilot_guides(
    counts: np.ndarray,
    exposure: np.ndarray,
    basis: np.ndarray,
    centre: np.ndarray,
    link: SurveyProblem,
) -> tuple[np.ndarray, np.ndarray]:
    """What a step's counts say of each pattern's coefficient: an information, and its value."""
    states, effects = np.tile(centre, (len(counts), 1)), np.zeros(counts.shape[1])
    links = _STEP_PRECISION * np.pad(np.full(len(counts) - 2, 2.0), 1, constant_values=1)

    def working(of_states: bool = True) -> tuple[np.ndarray, np.ndarray]:
        inside, outside = (effects, 0.0) if link.site_link else (0.0, effects)
        at_sites = states @ basis + inside
        mean = exposure * np.exp(link.log_rate_of(link.as_sites_see(at_sites)) + outside)
        slope = link.slope_at(at_sites) if of_states or link.site_link else 1.0
        damping = slope / (1 + mean / _DISPERSION)
        return slope * mean * damping, (counts - mean) * damping

    for _ in range(_ROUNDS):
        weights, slopes = working(of_states=False)
        effects += np.clip((slopes.sum(axis=0) - effects) / (weights.sum(axis=0) + 1), -1, 1)
        effects -= basis @ effects @ basis / len(effects)
        for k, pattern in enumerate(basis):
            weights, slopes = working()
            known = weights @ pattern**2
            bands = [np.full(len(known), -_STEP_PRECISION), known + links + 0.1]
            target = solveh_banded(bands, slopes @ pattern + known * states[:, k] + 0.1 * centre[k])
            states[:, k] += np.clip(target - states[:, k], -0.5, 0.5)
    precision = basis * working()[0][:, None] @ basis.T + np.eye(len(basis))
    information = np.maximum(1 / np.diagonal(np.linalg.inv(precision), axis1=1, axis2=2) - 1, 0)
    return information, states
