"""The variables in which the sampler moves over a variogram that is seen at few times.

Where spatial structure is weak, much noise with a long range explains the data as well as little
noise with a very short one. The posterior of the logs is then a thin ridge with a sharp bend. So
the sampler moves three other variables:

    size       the log of the root of the semivariance at a short distance, which the data fix
    structure  about the log of how much neighbours are alike, which they bound
    along      what is left: the place along the ridge

The constants shape the sampler's path and not the posterior, so they need only be about right.
"""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from models.core.fields.options import Family
from models.core.ops.records import Number, Tensor
from models.core.ops.tensors import shared
from models.core.sampling.charts import Pieces


class Bend(NamedTuple):
    """A hyperbola, whose slope turns from `left` to `right` within about `width` of the `knee`."""

    left: float
    right: float
    knee: float
    width: float

    def __call__(self, x: Tensor) -> Tensor:
        mean, turn = (self.left + self.right) / 2, (self.right - self.left) / 2
        return mean * (x - self.knee) + turn * self._radius(x)

    def log_slope(self, x: Tensor) -> Tensor:
        mean, turn = (self.left + self.right) / 2, (self.right - self.left) / 2
        return pt.log(mean + turn * (x - self.knee) / self._radius(x))

    def inverse(self, y: Tensor) -> Tensor:
        mean, turn = (self.left + self.right) / 2, (self.right - self.left) / 2
        product = self.left * self.right
        return self.knee + (mean * y - turn * pt.sqrt(y**2 + product * self.width**2)) / product

    def _radius(self, x: Tensor) -> Tensor:
        return pt.sqrt((x - self.knee) ** 2 + self.width**2)


# Neighbours' likeness falls with the square of the noise's ratio to the field, once that is large.
_LOST_TO_NOISE = Bend(0, 2, -0.5, 0.7)
# It falls with the range too, and faster once that is below their distance.
_OF_ROUGH_RANGE, _OF_SMOOTH_RANGE = Bend(2, 1, 0, 1), Bend(4, 1, -0.5, 1)
_ALONG = Bend(1, 2, 0.5, 0.7)


class RidgeInSpace:
    """The places of field_sd, noise_sd and range hold size, structure and along."""

    def __init__(self, distance: float, family: Family) -> None:
        self._near, is_rough = shared(np.log(distance)), family == "exponential"
        self._power, self._of_range = (1, _OF_ROUGH_RANGE) if is_rough else (2, _OF_SMOOTH_RANGE)

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        size, structure, along = (sampled[name] for name in ("field_sd", "noise_sd", "range"))
        ratio = _ALONG.inverse(along - structure)
        reach = self._of_range.inverse(structure + _LOST_TO_NOISE(ratio))
        field = size - self._size_over_field(reach, ratio)
        values = {"field_sd": field, "noise_sd": field + ratio, "range": self._near + reach}
        return values, -_ALONG.log_slope(ratio) - self._of_range.log_slope(reach)

    def to_sampler(self, values: Pieces) -> Pieces:
        reach, ratio = values["range"] - self._near, values["noise_sd"] - values["field_sd"]
        structure = self._of_range(reach) - _LOST_TO_NOISE(ratio)
        size = values["field_sd"] + self._size_over_field(reach, ratio)
        return {"field_sd": size, "noise_sd": structure, "range": structure + _ALONG(ratio)}

    def _size_over_field(self, reach: Tensor, ratio: Tensor) -> Tensor:
        """`reach` is the log of range over the short distance, and `ratio` of noise over field."""
        return pt.log(pt.exp(2 * ratio) + pt.sigmoid(-self._power * reach)) / 2
