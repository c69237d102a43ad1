"""The variables in which the sampler moves over the residual's parameters."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Number, Tensor
from models.core.ops.tensors import shared
from models.core.sampling.charts import Pieces, are_logs, use_chart
from models.core.stations.ridge import Ridge
from models.downscaler.problem import DownscalerProblem

_STANDARD_ERRORS = 4.0  # of a type's variance; a smaller noise variance is moved as its log


class ResidualChart:
    """The `Ridge` of the quietest type of station, whose variance is what bounds the field's.

    The data fix each other type's variance too, so about the log of its ratio to that is sampled.
    """

    def __init__(self, problem: DownscalerProblem) -> None:
        by_type = problem.departures.groupby(problem.kind(problem.observed))
        is_quietest = np.arange(by_type.ngroups) == by_type.var().fillna(np.inf).argmin()
        error = _STANDARD_ERRORS * np.sqrt(2 / by_type.size().to_numpy())
        self._is_quietest, self._error = shared((1.0 * is_quietest, error))
        self._ridge = Ridge(problem.sites.to_nearest.min(), problem.options.covariance)

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        total, by_type = sampled["field_sd"], sampled["noise_sd"]
        quietest, log_jacobian = self._ridge.to_model(self._of_quietest(sampled))
        up, down = pt.exp(by_type) / 2, pt.exp(-by_type) / 2  # their difference is sinh
        unbounded = (pt.exp(2 * (quietest["noise_sd"] - total)) + up - down) / self._error
        share = self._error * pt.softplus(unbounded)  # a type's noise variance over the total's
        noise_sd = pt.where(self._is_quietest > 0, quietest["noise_sd"], total + pt.log(share) / 2)
        slopes = pt.sigmoid(unbounded) * (up + down) / (2 * share)
        log_jacobian += (1 - self._is_quietest) @ pt.log(slopes)
        return {**quietest, "noise_sd": noise_sd}, log_jacobian

    def to_sampler(self, values: Pieces) -> Pieces:
        quietest = self._ridge.to_sampler(self._of_quietest(values))
        share = pt.exp(2 * (values["noise_sd"] - quietest["field_sd"]))
        unbounded = share + self._error * pt.log(-pt.expm1(-share / self._error))
        others = pt.arcsinh(unbounded - self._is_quietest @ share)
        by_type = pt.where(self._is_quietest > 0, quietest["noise_sd"], others)
        return {**quietest, "noise_sd": by_type}

    def _of_quietest(self, pieces: Pieces) -> dict[str, Tensor]:
        return {**pieces, "noise_sd": self._is_quietest @ pieces["noise_sd"]}


def use_residual_chart(model: pm.Model, problem: DownscalerProblem) -> None:
    if are_logs(model, ("field_sd", "noise_sd", "range")):
        use_chart(model, ResidualChart(problem))
