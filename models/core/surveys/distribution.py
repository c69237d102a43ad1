"""The data model of a survey."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import gammaln, shared
from models.core.surveys.drift import informed_directions
from models.core.surveys.families import clumped, draw_counts
from models.core.surveys.problem import SurveyProblem, Visits
from models.core.surveys.survey_kernels import FAMILIES, Survey, survey
from models.core.variables.marginal import Marginal
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors

_STATE_VARIANCE = 0.01  # roughly, of a step of the states


class SurveyLikelihood(LikelihoodOp):
    """sum over rows of log P(count | weights @ states[step, near] + site_effects[site] + offset)"""

    kernel, gradient_in = staticmethod(survey), "states site_effects shape offset"


class SurveyCounts(Marginal):
    """Counts at sites, given a log rate (step, cell).

        log E(count) = the log rate near the site + site_effect + offset + Normal(0, noise_sd^2)

    The `family` is poisson, zero_truncated, zero_inflated with `p_zero`, or negative_binomial with
    `alpha`. The last has the variance mean (1 + clumping) + mean^2 / alpha, and the others may have
    the noise, which is integrated out.
    """

    log_rate: Floats
    site_effect: Floats
    offset: Floats
    family: str
    alpha: Number | None = None
    p_zero: Number | None = None
    clumping: Number | None = None
    noise_sd: Number | None = None
    visits: Visits

    @property
    def _numbers(self) -> list[Number]:
        own = [x for x in (self.alpha, self.p_zero) if x is not None] or [np.float64(0)]
        return own + [x for x in (self.noise_sd, self.clumping) if x is not None]

    def logp(self, value: Tensor) -> Tensor:
        exceeding = np.cumsum(np.bincount(self.observed.astype(np.int64))[:0:-1])[::-1]
        fixed = (*self.visits, [FAMILIES.index(self.family)], exceeding.astype(float))
        parameters = (self.log_rate, self.site_effect, pt.stack(self._numbers), self.offset)
        total = SurveyLikelihood.logp(Survey(*parameters, value, *shared(fixed)))
        return total - shared(gammaln(self.observed + 1).sum()) if self.noise_sd is None else total

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        step, site, near, weights = self.visits
        local = np.sum(self.log_rate[step[:, None], near[site]] * weights[site], axis=1)
        log_rate = local + self.site_effect[site] + self.offset
        shape = clumped(self._numbers[0], self.clumping or 0.0, log_rate)
        return draw_counts(self.family, log_rate, shape, rng, self.noise_sd or 0.0)


def row_offset(prior: Priors, problem: SurveyProblem) -> Tensor:
    """log exposure + the formula's terms + the site's drift"""
    offset = shared(np.log(problem.exposure))
    if "site_drift_sd" in prior and not problem.drifts_in_state:
        steps, sites = shared((problem.steps(problem.observed), problem.sites.of_row))
        offset += site_drift(prior, problem)[steps, sites]
    if (predictor := problem.predictor) is None:
        return offset
    design, information = predictor.design(problem.observed), problem.information
    if "effect" in prior:
        offset += shared(design.fixed) @ prior("effect", dims=problem.effect_dim)
    if "smooth_sd" in prior:
        sd, blocks = prior("smooth_sd", dims="smooth"), predictor.smooth_of_basis
        known = information @ design.smooth**2 / 2
        weights = pooled_normal("smooth", sd, blocks, overlapping=False, information=known)
        offset += shared(design.smooth) @ pm.Deterministic("smooth_weight_raw", weights)
    if "group_sd" in prior:
        sd, blocks = prior("group_sd", dims="group"), predictor.group_of_level
        known = np.bincount(design.levels.ravel(), np.tile(information, len(design.levels)))
        known = known / (1 + known / 10)  # a group is confounded with the sites that it visits
        effects = pooled_normal("group", sd, blocks, overlapping=False, information=known)
        effects = pm.Deterministic("group_effect", effects, dims="group_level")
        offset += sum(effects[shared(levels)] for levels in design.levels)
    return offset


def site_drift(prior: Priors, problem: SurveyProblem) -> Tensor:
    """(step, site): a random walk for each, about its mean."""
    modes, information = problem.drift_modes, problem.information
    if problem.drifts_in_state:
        states = problem.state_of(np.log((problem.response + 0.5) / problem.exposure))
        information = information * problem.slope_at(states) ** 2
    rotation, known = informed_directions(modes, problem.by_step_and_site(information))
    # The states can take up much of a site's change, so its counts tell less than they suggest.
    known = known / (1 + known * _STATE_VARIANCE)
    sd, blocks = prior("site_drift_sd"), np.zeros(known.shape, int)
    turned = pooled_normal("site_drift", sd, blocks, overlapping=False, information=known.ravel())
    pm.Deterministic("site_walk_raw", pt.matvec(shared(rotation), turned))
    return pt.matvec(shared(modes.transpose(0, 2, 1) @ rotation), turned).T


def site_effects(
    prior: Priors, problem: SurveyProblem, apart_from: np.ndarray | None = None
) -> Tensor:
    """Normal(0, site_sd^2), less their part along orthonormal rows whose means the states hold."""
    known = np.bincount(problem.sites.of_row, problem.information)
    if "site_sd" not in prior:
        return pt.zeros(len(known))
    # A site's mean is confounded with the states, so it tells less than its counts suggest.
    known, block = known / (1 + known / 20), np.zeros(len(known), int)
    effects = pooled_normal("site", prior("site_sd"), block, overlapping=False, information=known)
    if apart_from is not None:
        rows = shared(apart_from)
        effects -= rows @ effects @ rows
    return pm.Deterministic("site_effect_raw", effects)
