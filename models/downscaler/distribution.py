"""Station series that are a temporal basis with coefficients that vary in space."""

import numpy as np

from models.core.bases.gaussian import square_root
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Tensor
from models.core.ops.tensors import placed, shared
from models.core.variables.marginal import Marginal
from models.downscaler.kernels import Coefficients, coefficient_fields
from models.downscaler.problem import DownscalerProblem


class CoefficientFieldLikelihood(LikelihoodOp):
    """values[t] ~ Normal(sum over k of basis[t, k] b_k, noise), with b_k ~ Normal(0, priors[k])"""

    kernel, gradient_in = staticmethod(coefficient_fields), "values noise priors"


class VaryingCoefficients(Marginal):
    """value[t, s] = mu + sum over k of f_k(t) beta_k[s] + residual[t, s], with both integrated out.

    beta_k ~ Normal(0, coefficient_cov[k]), and at each time residual ~ Normal(0, residual_cov).
    The `stations` give each row's time t and series s, and the basis f.
    """

    mu: Floats
    coefficient_cov: Floats
    residual_cov: Floats
    stations: DownscalerProblem

    def logp(self, value: Tensor) -> Tensor:
        series, layout = self.stations.series, shared(self.stations.layout)
        table = shared(np.zeros((len(series.times), len(series.site))))
        values = placed(value - self.mu, shared((series.step, series.column)), table)
        inputs = Coefficients(values, self.residual_cov, self.coefficient_cov, *layout)
        return CoefficientFieldLikelihood.logp(inputs)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        series, basis, size = self.stations.series, self.stations.layout[0], len(self.residual_cov)
        beta = [square_root(own) @ rng.standard_normal(size) for own in self.coefficient_cov]
        residual = rng.standard_normal((len(basis), size)) @ square_root(self.residual_cov).T
        return self.mu + (basis @ beta + residual)[series.step, series.column]
