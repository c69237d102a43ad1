"""Reaction and diffusion on a lattice (Hsu, 2022, chapter 5), as an Op and a model variable."""

import numpy as np

from models.core.ops.kernel_op import KernelOp, Tensors, given_cotangents
from models.core.ops.records import Floats, Number, Tensor, contiguous
from models.core.ops.tensors import shared
from models.core.variables.marginal import Latent
from models.reaction_diffusion.equations import (
    Logistic,
    Quadratic,
    Scheme,
    guides,
    scheme_of,
    unguided_spread,
)
from models.reaction_diffusion.kernels import Population, Spread, spread, spread_pullback, unguide
from models.reaction_diffusion.problem import SpreadProblem


class _Pullback(KernelOp):
    kernel, gradient_in = staticmethod(spread_pullback), "z first exchange numbers room"


class SpreadStates(KernelOp):
    """u[t] = m + v (score - information m) + sqrt(v) z[t], where m = grow(diffuse(u[t - 1]))"""

    kernel = staticmethod(spread)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        given = given_cotangents(outputs[:2], cotangents[:2])
        slopes = _Pullback.of(*self.named(inputs), Population(*outputs), *given)
        return self.gradients(inputs, _Pullback.gradient_in, slopes)


class ReactionDiffusion(Latent):
    """Log abundance u (step, cell), from the `initial` one a step before.

        u[t] ~ Normal(m, sd^2 + sparse_sd^2 / (1 + 10 exp(m) / capacity))
        m = grow(diffuse(u[t - 1])), less half of that variance if the noise is neutral

    `diffusion` is by cell. The `scheme` gives the lattice, the substeps, any basis, and the counts
    on which the sampler's coordinates lean.
    """

    initial: Floats
    diffusion: Floats
    growth: Logistic | Quadratic
    sd: Number
    sparse_sd: Number
    scheme: SpreadProblem

    def __post_init__(self) -> None:
        self._fixed, self._guides = scheme_of(self.scheme), guides(self.scheme)[:2]
        # Shared once, so that `states` and `logp` are one node of the graph and not two.
        self._shared = shared((self._fixed, self._guides))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._guides[0].shape

    def _unguided(self, fixed: Scheme, z: Floats) -> Spread:
        parameters = (self.initial, self.diffusion, self.growth, self.sd, self.sparse_sd)
        return unguided_spread(fixed, z, *parameters)

    def states(self, z: Tensor) -> Tensor:
        return self._population(z).states

    def logp(self, value: Tensor) -> Tensor:
        return self._population(value).logp

    def _population(self, z: Tensor) -> Population:
        fixed, (information, score) = self._shared
        guided = self._unguided(fixed, z)._replace(information=information, score=score)
        return SpreadStates.of(guided)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        plain = contiguous(self._unguided(self._fixed, rng.standard_normal(self.shape)))
        guided = plain._replace(information=self._guides[0], score=self._guides[1])
        return unguide(contiguous(guided), spread(plain).states)
