"""The variables in which the sampler moves over a field and a noise that are seen at many times.

The data then fix the sum of their variances closely. If neighbours are hardly alike, they say
little else: much noise with a long range does as well as little noise with a very short one. The
posterior of the logs is a thin ridge with a sharp bend. Neighbours correlate about as exp(-a - b),
where a is what the noise takes and b what their distance takes, and these variables undo the bend:

    total    the log of the root of field_sd^2 + noise_sd^2
    apart    the log of a + b, which the data bound from below
    blame    the log of a / b
"""

import numpy as np
import pytensor.tensor as pt

from models.core.fields.options import Family
from models.core.ops.records import Number
from models.core.ops.tensors import shared
from models.core.sampling.charts import Pieces


class Ridge:
    """The places of field_sd, noise_sd and range hold total, apart and blame."""

    def __init__(self, distance: float, family: Family) -> None:
        self.near, self.power = shared(np.log(distance)), 1 if family == "exponential" else 2

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        total, apart, blame = (sampled[name] for name in ("field_sd", "noise_sd", "range"))
        log_by_noise = apart - pt.softplus(-blame)
        by_noise = pt.exp(log_by_noise)
        log_noise_share = pt.log(-pt.expm1(-by_noise))
        values = {
            "field_sd": total - by_noise / 2,
            "noise_sd": total + log_noise_share / 2,
            "range": self.near + (blame - log_by_noise) / self.power,
        }
        return values, log_by_noise - log_noise_share - np.log(2 * self.power)

    def to_sampler(self, values: Pieces) -> Pieces:
        by_noise = pt.softplus(2 * (values["noise_sd"] - values["field_sd"]))
        by_distance = pt.exp(self.power * (self.near - values["range"]))
        return {
            "field_sd": values["field_sd"] + by_noise / 2,
            "noise_sd": pt.log(by_noise + by_distance),
            "range": pt.log(by_noise / by_distance),
        }


class RidgeInTime(Ridge):
    """A value's neighbours are also the next in time, and those that are most alike count.

    So 1 / b is a sum of two reaches, in space and in time. time_range's place holds their ratio.
    """

    def __init__(self, distance: float, family: Family, step: float) -> None:
        super().__init__(distance, family)
        self.step = shared(np.log(step))

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        values, log_jacobian = super().to_model(sampled)
        both, ratio = self.power * (values["range"] - self.near), sampled["time_range"]
        ranges = {
            "range": self.near + (both - pt.softplus(-ratio)) / self.power,
            "time_range": self.step + both - pt.softplus(ratio),
        }
        return {**values, **ranges}, log_jacobian

    def to_sampler(self, values: Pieces) -> Pieces:
        in_time = values["time_range"] - self.step
        ratio = self.power * (values["range"] - self.near) - in_time
        joined = self.near + (in_time + pt.softplus(ratio)) / self.power
        return {**super().to_sampler({**values, "range": joined}), "time_range": ratio}
