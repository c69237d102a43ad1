"""The data model of a survey, as part of a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.survey import SurveyLikelihood
from models.core.ops.survey_kernels import FAMILIES
from models.core.surveys.families import draw_counts
from models.core.surveys.problem import SurveyProblem


def observe(problem: SurveyProblem, states: Any, near: np.ndarray, weights: np.ndarray) -> None:
    """Counts given log rates (step, cell), of which a site sees its `near` cells by `weights`."""
    priors, family, counts, site = (
        problem.priors,
        problem.options.family,
        problem.response,
        problem.sites.of_row,
    )
    step, offset, effects = (
        problem.steps(problem.observed),
        np.log(problem.exposure),
        pt.zeros(len(near)),
    )
    if problem.options.site_effects:
        known = np.bincount(site, problem.information)
        sd = prior_variable("site_sd", priors["site_sd"])
        # A site's mean is confounded with its cells', so it tells less than its counts suggest.
        effects = pooled_normal(
            "site",
            sd,
            np.zeros(len(near), int),
            overlapping=False,
            information=known / (1 + known / 20),
        )
        effects = pm.Deterministic("site_effect_raw", effects)
    shape = pt.stack(
        [prior_variable(name, priors[name]) for name in ("alpha", "p_zero") if name in priors]
        or [np.float64(0)]
    )
    exceeding = np.cumsum(np.bincount(counts.astype(np.int64))[:0:-1])[::-1].astype(float)

    def logp(value: Any, *parameters: Any) -> Any:
        fixed = data(offset, step, site, near, weights, [FAMILIES.index(family)], exceeding)
        return (
            SurveyLikelihood()(*parameters, value, *fixed)[0] - data(gammaln(counts + 1).sum())[0]
        )

    def draw(rng: np.random.Generator, states: Any, effects: Any, shape: Any) -> np.ndarray:
        mapped = np.sum(states[step[:, None], near[site]] * weights[site], axis=1)
        return draw_counts(family, mapped + effects[site] + offset, shape[0], rng)

    integrated("count", logp, draw, [states, effects, shape], counts)
