"""Bivariate zero-inflated counts by cell and time (Arab, 2007, chapter 4)."""

import numpy as np
from scipy.special import expit

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal
from models.zip_spacetime.kernels import Inputs, cell_counts
from models.zip_spacetime.posterior import draw_counts


class CellCountsLikelihood(LikelihoodOp):
    """sum over cells of log integral of prod over its rows of P(pair | the cell's two effects)"""

    kernel = staticmethod(cell_counts)
    gradient_in = "surfaces noise_sd zero_logit cell_sd year_effect"


class CellCounts(Marginal):
    """Pairs (Z_1 + Z_shared, Z_2 + Z_shared), with each row's noise and cell's effects summed out.

        Z ~ Poisson(exp(surfaces[cell] @ features + year_effect + Normal(0, noise_sd^2)))
        Z_1 and Z_2 are zero instead with probability logistic(zero_logit + Normal(0, cell_sd^2))

    `layout` has the fields of the kernels' `Inputs` that follow the counts.
    """

    surfaces: Floats
    year_effect: Floats
    noise_sd: Floats
    zero_logit: Floats
    cell_sd: Floats
    layout: tuple[np.ndarray, ...]

    def logp(self, value: Tensor) -> Tensor:
        parameters = (self.surfaces, self.noise_sd, self.zero_logit, self.cell_sd, self.year_effect)
        return CellCountsLikelihood.logp(Inputs(*parameters, value, *shared(self.layout)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        order, first_row, features, regime, year, _ = self.layout
        cell = np.repeat(np.arange(len(self.surfaces)), np.diff(first_row))
        eta = np.einsum("njk,nk->nj", self.surfaces[cell], features) + self.year_effect.T[year]
        p_zero = expit(rng.normal(self.zero_logit, self.cell_sd))[cell]
        return draw_counts(rng, eta, self.noise_sd.T[regime], p_zero)[np.argsort(order)]
