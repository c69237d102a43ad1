"""A hidden Potts field, and the vectors that its classes emit."""

import numpy as np
import pytensor.tensor as pt

from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor, contiguous
from models.core.ops.table import TableRow
from models.core.ops.tensors import shared
from models.core.variables.marginal import Latent, Marginal
from models.cylindrical_field.emission_kernels import Regimes, emissions
from models.cylindrical_field.potts import COUPLINGS, SHIFT, corners
from models.cylindrical_field.potts_kernels import HiddenLabels, hidden_potts, pulls, swendsen_wang
from models.cylindrical_field.problem import VectorProblem
from models.cylindrical_field.regimes import Laws, draw_vectors

_PRIOR_SWEEPS = 20


class Emissions(KernelOp):
    """logp[k, i] = log (wrapped Cauchy of the direction x Weibull of the speed x their copula)"""

    kernel = staticmethod(emissions)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        slope = pt.sum(cotangents[0][:, None] * outputs[1], axis=2)
        return self.gradients(inputs, "parameters", [slope])


class HiddenPotts(LikelihoodOp):
    """sum over sites of log sum over classes k of exp(strength corners[k] . F z + emissions[k])"""

    kernel, gradient_in = staticmethod(hidden_potts), "z strength emissions"


class PottsField(Latent):
    """The normal field z, given which the labels of a Potts model are independent.

    p(z) = Normal(z; 0, I) / Z(coupling) x a sum over labels, which `PottsMixture` holds.
    `potts_kernels` explains it.
    """

    coupling: Number
    grid: VectorProblem

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.classes - 1, self.grid.graph.sites

    def logp(self, value: Tensor) -> Tensor:
        graph, classes = self.grid.graph, self.grid.classes
        # The mean over z weighs every labelling by this much more, per unit of coupling.
        surplus = SHIFT * graph.sites * (1 - 1 / classes) / 2 - len(graph.edges) / classes
        table = shared(
            (self.grid.design["log_partition"].to_numpy() + surplus * COUPLINGS)[:, None]
        )
        log_z = TableRow.of(self.coupling / COUPLINGS[1], table).value.sum()
        return -pt.sum(value**2 + np.log(2 * np.pi)) / 2 - log_z

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        graph, classes = self.grid.graph, self.grid.classes
        labels = rng.integers(classes, size=graph.sites)
        swendsen_wang(labels, graph.edges, classes, float(self.coupling), _PRIOR_SWEEPS, rng)
        return rng.normal(np.sqrt(self.coupling) * corners(classes)[labels].T @ graph.factor)


class PottsMixture(Marginal):
    """p(vector) = sum over classes k of P(k | field) x the density of the vector under laws[k]"""

    field: Floats
    coupling: Number
    laws: Laws
    grid: VectorProblem

    def logp(self, value: Tensor) -> Tensor:
        grid, measured = self.grid, pt.sqrt(pt.sum(value**2, axis=1))
        speed = pt.maximum(measured, shared(grid.calm_limit))
        vectors = pt.concatenate([value.T / speed[None], pt.log(speed)[None]])
        q, row = shared((grid.design["q"].to_numpy(), np.argsort(grid.site_of_row)))
        emitted = Emissions.of(Regimes(self.laws.packed(), q, vectors[:, row])).logp
        graph = shared((corners(grid.classes), *grid.graph.rows))
        total = HiddenPotts.logp(HiddenLabels(self.field, pt.sqrt(self.coupling), emitted, *graph))
        return total - pt.sum(pt.log(speed) * (measured > 0))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        grid = self.grid
        pull = pulls(contiguous(self.field), corners(grid.classes), *grid.graph.rows)
        labels = rng.gumbel(np.sqrt(self.coupling) * pull).argmax(axis=0)[grid.site_of_row]
        return draw_vectors(self.laws.packed()[labels], grid.design["q"].to_numpy()[labels], rng)
