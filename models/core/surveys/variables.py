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


def observe(
    problem: SurveyProblem, states: Any, near: np.ndarray, weights: np.ndarray, taken: Any = None
) -> None:
    """Counts given log rates (step, cell), of which a site sees its `near` cells by `weights`.

    Site effects are orthogonal to `taken`, orthonormal rows whose means the states hold.
    """
    priors, family, counts = problem.priors, problem.options.family, problem.response
    step, site = problem.steps(problem.observed), problem.sites.of_row
    offset, columns = data(np.log(problem.exposure), problem.columns(problem.observed))
    if "effect" in priors:
        offset += columns @ prior_variable("effect", priors["effect"], "term")
    effects = _site_effects(problem, taken) if "site_sd" in priors else pt.zeros(len(near))
    shape = [prior_variable(name, priors[name]) for name in ("alpha", "p_zero") if name in priors]
    shape = shape or [np.float64(0)]
    if noisy := "noise_sd" in priors:
        shape.append(prior_variable("noise_sd", priors["noise_sd"]))
    exceeding = np.cumsum(np.bincount(counts.astype(np.int64))[:0:-1])[::-1].astype(float)
    (constant,) = data(0.0 if noisy else gammaln(counts + 1).sum())

    def logp(value: Any, *parameters: Any) -> Any:
        fixed = data(step, site, near, weights, [FAMILIES.index(family)], exceeding)
        return SurveyLikelihood()(*parameters, value, *fixed)[0] - constant

    def draw(rng: np.random.Generator, states: Any, effects: Any, shape: Any, offset: Any) -> Any:
        mapped = np.sum(states[step[:, None], near[site]] * weights[site], axis=1)
        return draw_counts(family, mapped + effects[site] + offset, shape[0], rng, *shape[1:])

    integrated("count", logp, draw, [states, effects, pt.stack(shape), offset], counts)


def observe_at_sites(problem: SurveyProblem, log_rates: Any, taken: Any = None) -> None:
    """Counts given log rates (step, site)."""
    own = np.arange(len(problem.sites.points))[:, None]
    observe(problem, log_rates, own, np.ones(own.shape), taken)


def _site_effects(problem: SurveyProblem, taken: Any) -> Any:
    known = np.bincount(problem.sites.of_row, problem.information)
    sd, block = prior_variable("site_sd", problem.priors["site_sd"]), np.zeros(len(known), int)
    # A site's mean is confounded with the states, so it tells less than its counts suggest.
    known = known / (1 + known / 20)
    effects = pooled_normal("site", sd, block, overlapping=False, information=known)
    if taken is not None:
        (rows,) = data(taken)
        effects -= rows @ effects @ rows
    return pm.Deterministic("site_effect_raw", effects)
