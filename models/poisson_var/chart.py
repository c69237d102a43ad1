"""The variables in which the sampler moves over the links to the level's shock.

A link also acts at the first step, where it multiplies the level's distance from its mean by the
ratio of two shock_sd. An invasion starts far from its mean, so the first counts pin the link down
the more tightly the smaller the level's shock_sd is. The sampler moves its place in that funnel.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Number, Tensor
from models.core.ops.tensors import shared
from models.core.sampling.charts import Pieces, are_logs, use_chart
from models.core.variables.priors import Standardise
from models.poisson_var.problem import PatternProblem


class LinkChart:
    def __init__(self, problem: PatternProblem, first_sd: np.ndarray, link_sd: Number) -> None:
        known, rough = (own[0] for own in problem.guides())
        pattern, earlier = np.tril_indices(len(known), -1)
        variance = first_sd**2 + 1 / (known + 1e-9)
        start = rough - problem.centre
        level = start[0] * first_sd[0] ** 2 / variance[0]
        self._pattern, self._link_sd = shared(pattern), link_sd
        # Both in sds of the pattern's first value
        self._lever = shared((earlier == 0) * level / np.sqrt(variance[pattern]))
        self._start = shared((start / np.sqrt(variance))[pattern])

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        mean, sd = self._given_first_step(sampled["shock_sd"])
        return {"shock_link": mean + sd * sampled["shock_link"]}, pt.log(sd).sum()

    def to_sampler(self, values: Pieces) -> Pieces:
        mean, sd = self._given_first_step(values["shock_sd"])
        return {"shock_link": (values["shock_link"] - mean) / sd}

    def _given_first_step(self, log_sd: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and sd of each link, in the units of its prior."""
        slope = self._link_sd * self._lever * pt.exp(log_sd[self._pattern] - log_sd[0])
        precision = 1 + slope**2
        return slope * self._start / precision, precision**-0.5


def use_link_chart(model: pm.Model, problem: PatternProblem, first_sd: np.ndarray) -> None:
    scale = model.rvs_to_transforms[model["shock_link"]]
    if isinstance(scale, Standardise) and are_logs(model, ["shock_sd"]):
        use_chart(model, LinkChart(problem, first_sd, scale.sigma))
