"""Satellite values about a station's, with heavy-tailed errors along each profile."""

import numpy as np
import pytensor.tensor as pt

from models.colocation.kernels import Differences, profile_differences
from models.colocation.problem import PairProblem
from models.core.ops.errors import log_constant
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal


class ProfileDifferences(LikelihoodOp):
    """sum of log Student((u[i] - phi u[i - 1]) / sqrt(1 - phi^2)) - log sd, less the constants"""

    kernel, gradient_in = staticmethod(profile_differences), "bias mismatch numbers"


class StudentProfiles(Marginal):
    """satellite = ground + bias + u sqrt(uncertainty_scale^2 stated variances + mismatch^2)

    Up each profile, u is an AR(1) series of variance one with Student shocks. `bias` and
    `mismatch` have a value for each of the pairs' `runs`.
    """

    bias: Floats
    mismatch: Floats
    uncertainty_scale: Number
    correlation: Number
    nu: Number
    pairs: PairProblem

    def logp(self, value: Tensor) -> Tensor:
        pairs, (order, linked), nu = self.pairs, self.pairs.upwards, self.nu
        ground, unit = shared((pairs.observed["ground"].to_numpy(), pairs.scale))
        differences = Differences(
            bias=self.bias / unit,
            mismatch=(self.mismatch / unit) ** 2,
            numbers=pt.stack([self.uncertainty_scale, self.correlation, nu]),
            values=(value - ground)[shared(order)] / unit,
            stated=shared(pairs.stated(pairs.observed)[order] / pairs.scale**2),
            linked=shared(np.append(linked, 0.0)),
            edges=shared(pairs.runs.edges),
        )
        each_row = log_constant("student", nu) + pt.log(nu / (nu - 2)) / 2 - pt.log(unit)
        each_link = -pt.log1p(-(self.correlation**2)) / 2
        constants = shared(len(order)) * each_row + shared(linked.sum()) * each_link
        return ProfileDifferences.logp(differences) + constants

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        pairs, (order, linked), phi = self.pairs, self.pairs.upwards, self.correlation
        u = rng.standard_t(self.nu, len(order)) * np.sqrt(1 - 2 / self.nu)
        for i in np.flatnonzero(linked):
            u[i] = phi * u[i - 1] + np.sqrt(1 - phi**2) * u[i]
        lengths, drawn = np.diff(pairs.runs.edges), pairs.observed["ground"].to_numpy(copy=True)
        stated = self.uncertainty_scale**2 * pairs.stated(pairs.observed)[order]
        sd = np.sqrt(stated + self.mismatch.repeat(lengths) ** 2)
        drawn[order] += self.bias.repeat(lengths) + sd * u
        return drawn
