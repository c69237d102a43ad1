"""A latent vector autoregression, as Ops and as a model variable."""

import numpy as np

from models.core.ops.kernel_op import KernelOp, Tensors, given_cotangents
from models.core.ops.records import Floats, Tensor, contiguous
from models.core.ops.tensors import library_of
from models.core.surveys.autoregression_kernels import (
    Autoregression,
    Guides,
    Path,
    autoregress,
    autoregress_pullback,
    draw_guided,
    look_ahead,
    look_ahead_pullback,
)
from models.core.variables.marginal import Latent


class _Pullback(KernelOp):
    kernel = staticmethod(autoregress_pullback)
    gradient_in = "z mean propagator links sd information score"


class AutoregressiveStates(KernelOp):
    """u[t] = m + v (score - information m) + sqrt(v) z[t], where m is its mean given the past"""

    kernel = staticmethod(autoregress)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        given = given_cotangents(outputs[:2], cotangents[:2])
        return list(_Pullback.of(*self.named(inputs), Path(*outputs), *given))


class _LookAheadPullback(KernelOp):
    kernel, gradient_in = staticmethod(look_ahead_pullback), "rho sd push score"


class LookAhead(KernelOp):
    """information[t] += rho^2 information[t + 1] / (1 + sd^2 information[t + 1]); likewise score"""

    kernel = staticmethod(look_ahead)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        given = Guides(*given_cotangents(outputs, cotangents))
        slopes = _LookAheadPullback.of(self.named(inputs)[0], Guides(*outputs), given)
        return self.gradients(inputs, _LookAheadPullback.gradient_in, slopes)


class LatentVAR(Latent):
    """States u (step, element), whose shocks e are drawn one element after another.

        u[0] = first_mean + e[0]
        u[t] = mean + propagator @ (u[t - 1] - first_mean) + e[t]
        e[t, i] ~ Normal(links[i, :i] @ e[t, :i], sd[i]^2), with first_sd at the first step

    A `propagator` of one row holds the diagonal, and `links` runs along the rows of a triangle.
    The `guides` shape the sampler's coordinates, and leave the law of u as it is.
    """

    first_mean: Floats
    mean: Floats
    propagator: Floats
    links: Floats
    first_sd: Floats
    sd: Floats
    guides: Guides
    size: tuple[int, int]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size

    def _inputs(self, z: Floats) -> Autoregression:
        stack = library_of(z).stack
        means, sds = stack([self.first_mean, self.mean]), stack([self.first_sd, self.sd])
        return Autoregression(z, means, self.propagator, self.links, sds, *self.guides)

    def states(self, z: Tensor) -> Tensor:
        return AutoregressiveStates.of(self._inputs(z)).states

    def logp(self, value: Tensor) -> Tensor:
        return AutoregressiveStates.of(self._inputs(value)).logp

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal(self.size)
        return draw_guided(contiguous(self._inputs(normal)), normal)


def autoregressive_states(
    mean: Floats, propagator: Floats, links: Floats, sd: Floats, guides: tuple, shape: tuple
) -> Tensor:
    """`LatentVAR`, from the arrays of the kernels' `Autoregression`."""
    firsts = {"first_mean": mean[0], "first_sd": sd[0]}
    laters = {"mean": mean[1], "sd": sd[1], "propagator": propagator, "links": links}
    return LatentVAR("noise_raw", **firsts, **laters, guides=Guides(*guides), size=shape)
