"""The variables in which the sampler moves over the variogram and the level.

The variogram's follow the ridge between noise and a short range. The level's spread changes
fiftyfold along that ridge, so it is sampled less the values' mean, over a rough guess at its sd.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.records import Number, Tensor
from models.core.ops.tensors import shared
from models.core.sampling.charts import Chart, Pieces, are_logs, use_chart
from models.core.stations.ridge import RidgeInTime
from models.core.variables.priors import Standardise
from models.kriging.problem import KrigingProblem
from models.kriging.ridge import RidgeInSpace

_NEAR, _FAR = 2.0, 0.35  # in distances between neighbours; and as a share of the sites' extent
_MANY_VISITS = 5  # times for each site


class WithLevel:
    def __init__(self, ridge: Chart, level: Standardise, problem: KrigingProblem) -> None:
        far, values = np.log(_FAR * problem.sites.extent), problem.modelled
        numbers = (far, float(len(values)), float(len(problem.times)), values.mean())
        self._far, self._rows, self._times, self._mean = shared(numbers)
        self._ridge, self._level = ridge, level
        self._half_span = shared(np.log(np.ptp(problem.times) / 2)) if problem.has_swing else None

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        values, log_jacobian = self._ridge.to_model(sampled)
        centre, sd = self._guess_at_level({**sampled, **values})
        return {**values, "level": centre + sd * sampled["level"]}, log_jacobian + pt.log(sd)

    def to_sampler(self, values: Pieces) -> Pieces:
        centre, sd = self._guess_at_level(values)
        return {**self._ridge.to_sampler(values), "level": (values["level"] - centre) / sd}

    def _guess_at_level(self, values: Pieces) -> tuple[Tensor, Tensor]:
        """Its mean and sd given the variogram, on the scale of its prior."""
        field, noise = pt.exp(2 * values["field_sd"]), pt.exp(2 * values["noise_sd"])
        mean_correlation = pt.sigmoid(values["range"] - self._far) ** 2 / self._times
        variance = (field + noise) / self._rows + field * mean_correlation
        if self._half_span is not None:
            lasts = pt.sigmoid(values["swing_range"] - self._half_span)
            variance += pt.exp(2 * values["swing_sd"]) * lasts
        variance /= self._level.sigma**2
        return self._level.forward(self._mean) / (1 + variance), pt.sqrt(variance / (1 + variance))


def use_variogram_chart(model: pm.Model, problem: KrigingProblem) -> None:
    sites, family = problem.sites, problem.options.covariance
    visits = len(problem.cells.site) / len(sites.points)
    chart: Chart
    if not are_logs(model, ("field_sd", "noise_sd", "range")):
        return
    if visits >= _MANY_VISITS and are_logs(model, ["time_range"]):
        # Over many times, the closest pair of sites says most of how alike neighbours are.
        chart = RidgeInTime(_NEAR * sites.to_nearest.min(), family, problem.usual_step)
    else:
        chart = RidgeInSpace(_NEAR * sites.spacing, family)
    level = model.rvs_to_transforms.get(model.named_vars.get("level"))
    can_guess = not problem.has_swing or are_logs(model, ("swing_sd", "swing_range"))
    if isinstance(level, Standardise) and can_guess:
        chart = WithLevel(chart, level, problem)
    use_chart(model, chart)
