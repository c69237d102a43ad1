"""The data model of a survey."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import gammaln, shared
from models.core.seasons.variables import season_weights
from models.core.surveys.crowding import Crowding, site_log_rate
from models.core.surveys.drift import informed_directions
from models.core.surveys.families import clumped, draw_counts
from models.core.surveys.problem import SurveyProblem, Visits
from models.core.surveys.survey_kernels import FAMILIES, Survey, survey
from models.core.variables.marginal import Marginal
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors

_STATE_VARIANCE = 0.01  # roughly, of a step of the states


class SurveyLikelihood(LikelihoodOp):
    """sum over rows of log P(count | link(weights @ states + site_effects + drift) + offset)"""

    kernel, gradient_in = staticmethod(survey), "states site_effects shape offset drift"


class SurveyCounts(Marginal):
    """Counts at sites, given `states` (step, cell).

        log rate = the state near the site + site_effect + drift, through the `link` if any
        log E(count) = log rate + offset + Normal(0, noise_sd^2)

    The `family` is poisson, zero_truncated, zero_inflated with `p_zero`, or negative_binomial with
    `alpha`. The last has the variance mean (1 + clumping) + mean^2 / alpha, and the others may have
    the noise, which is integrated out.
    """

    states: Floats
    site_effect: Floats
    drift: Floats | None = None  # (step, site)
    link: Crowding | None = None
    spares_cells: bool = False  # the link then tempers only a site's own effect and drift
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
        level = np.array(self.link or (), float)
        family, spares = [FAMILIES.index(self.family)], [int(self.spares_cells)]
        fixed = (*self.visits, family, exceeding.astype(float), level, spares)
        numbers, drift = pt.stack(self._numbers), shared(np.zeros(len(self.observed)))
        if self.drift is not None:
            drift = self.drift[shared((self.visits.step, self.visits.site))]
        parameters = (self.states, self.site_effect, numbers, self.offset, drift)
        total = SurveyLikelihood.logp(Survey(*parameters, value, *shared(fixed)))
        return total - shared(gammaln(self.observed + 1).sum()) if self.noise_sd is None else total

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        step, site, near, weights = self.visits
        local = np.sum(self.states[step[:, None], near[site]] * weights[site], axis=1)
        own = self.site_effect[site] + (0.0 if self.drift is None else self.drift[step, site])
        log_rate = site_log_rate(self.link, local, own, self.spares_cells) + self.offset
        shape = clumped(self._numbers[0], self.clumping or 0.0, log_rate)
        return draw_counts(self.family, log_rate, shape, rng, self.noise_sd or 0.0)


def row_offset(prior: Priors, problem: SurveyProblem) -> Tensor:
    """log exposure + the seasons + the formula's terms"""
    offset = shared(np.log(problem.exposure))
    if seasons := problem.seasons:  # the exposure holds the guess at them
        columns = seasons.columns(problem.times)[problem.steps(problem.observed)]
        offset += shared(columns) @ (season_weights(problem) - shared(seasons.guess))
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


def site_drift(prior: Priors, problem: SurveyProblem) -> Tensor | None:
    """(step, site): a random walk for each, about its mean, if the sites drift."""
    if "site_drift_sd" not in prior:
        return None
    modes, information = problem.drift_modes, problem.information
    if problem.drifts_in_state or problem.site_link:
        information = problem.state_information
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
    information = problem.state_information if problem.site_link else problem.information
    known = np.bincount(problem.sites.of_row, information)
    if "site_sd" not in prior:
        return pt.zeros(len(known))
    # A site's mean is confounded with the states, so it tells less than its counts suggest.
    known, block = known / (1 + known / problem.most_site_information), np.zeros(len(known), int)
    effects = pooled_normal("site", prior("site_sd"), block, overlapping=False, information=known)
    if apart_from is not None:
        rows = shared(apart_from)
        effects -= rows @ effects @ rows
    return pm.Deterministic("site_effect_raw", effects)
