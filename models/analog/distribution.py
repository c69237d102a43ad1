"""Each year's coefficients, given those of its analogs."""

import numpy as np
import pytensor.tensor as pt

from models.analog.kernels import Analogs, analog_mixture
from models.analog.weighting import analog_weights, draw_coefficients
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Latent

_SWEEPS = 5


class AnalogMixture(LikelihoodOp):
    """log mean, over rankings and numbers of analogs, of prod over years of p(b | analogs' mean)"""

    kernel, gradient_in = staticmethod(analog_mixture), "scaled bandwidth"


class AnalogCoefficients(Latent):
    """Coefficients (year, pattern), each positive and near a weighted mean of its analogs'.

        b[t] ~ Normal(., sd^2), truncated at zero and located so that its mean is sum_k w[t, k] b[k]
        w[t, k] is proportional to exp(-distance^2 / (2 bandwidth)), for the nearest years k

    The product of these conditionals is a pseudo-likelihood. The sampler moves z, where
    b = width softplus(centre + z), so that z = 0 is about the `start`.
    """

    sd: Number
    bandwidth: Number
    rankings: tuple[np.ndarray, ...]
    start: np.ndarray
    width: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.width.shape

    @property
    def _centre(self) -> np.ndarray:
        return _inverse_softplus(np.maximum(self.start / self.width, 1.0))

    def __post_init__(self) -> None:
        self._shared = shared((self.width, self._centre))

    def states(self, z: Tensor) -> Tensor:
        width, centre = self._shared
        return width * pt.softplus(centre + z)

    def logp(self, value: Tensor) -> Tensor:
        width, centre = self._shared
        jacobian = pt.sum(pt.log(width) - pt.softplus(-centre - value))
        inputs = Analogs(self.states(value) / self.sd, self.bandwidth, *shared(self.rankings))
        return AnalogMixture.logp(inputs) + jacobian - self.width.size * pt.log(self.sd)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The conditionals have no joint law, so a few sweeps through them stand in."""
        nearest, excess = self.rankings
        ranking, count = rng.integers(len(nearest)), 1 + rng.integers(nearest.shape[1])
        chosen = nearest[ranking, :count], excess[ranking, :count]
        weights = analog_weights(*chosen, self.bandwidth, len(self.width))
        coefficients = np.ones(self.shape)
        for _ in range(_SWEEPS):
            coefficients = draw_coefficients(weights @ coefficients, self.sd, rng)
        return _inverse_softplus(np.maximum(coefficients, 1e-9) / self.width) - self._centre


def _inverse_softplus(value: np.ndarray) -> np.ndarray:
    return value + np.log(-np.expm1(-value))
