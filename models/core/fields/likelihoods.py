"""Likelihoods of Gaussian fields of variance one, as Ops."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from models.core.fields.correlation_kernels import Pairs, correlations
from models.core.fields.dense_field_kernels import NoisyField, dense_field
from models.core.fields.factors_kernels import factors
from models.core.fields.lasting_kernels import lasting_factors, lasting_vecchia
from models.core.fields.panel.gradient_kernels import panel
from models.core.fields.panel.kernels import panel_value
from models.core.fields.vecchia_kernels import Neighbourhoods, vecchia, vecchia_terms
from models.core.ops.likelihood_op import LikelihoodOp


def _dense_value(x: NoisyField) -> np.ndarray:
    matrix = correlations(Pairs(x.metric, x.family, x.points, x.points))
    matrix[np.diag_indices(len(matrix))] += x.variances
    root = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    white = solve_triangular(root, x.values, lower=True, check_finite=False)
    return -np.sum(np.log(root.diagonal()) + (white**2 + np.log(2 * np.pi)) / 2)


class DenseFieldLikelihood(LikelihoodOp):
    """values ~ Normal(0, correlation + diag(variances))"""

    kernel, gradient_in = staticmethod(dense_field), "values variances metric"
    value = staticmethod(_dense_value)


def _vecchia_value(x: Neighbourhoods) -> np.ndarray:
    return vecchia_terms(x)[0]


class VecchiaLikelihood(LikelihoodOp):
    """The same, as the product over i of p(values[i] | the values at its neighbours)"""

    kernel, gradient_in = staticmethod(vecchia), "values variances metric rate"
    value = staticmethod(_vecchia_value)


class FactorLikelihood(LikelihoodOp):
    """values[t] ~ Normal(loadings @ z[t], variances / weights[t]), for AR(1) factors z"""

    kernel, gradient_in = staticmethod(factors), "values loadings variances links"


class LastingFactorLikelihood(LikelihoodOp):
    """The same, plus a level for each series ~ Normal(0, lasting)"""

    kernel, gradient_in = staticmethod(lasting_factors), "values loadings variances links lasting"


class PanelLikelihood(LikelihoodOp):
    """Either of the last two, where all factors share their links and few values are missing"""

    kernel, gradient_in = staticmethod(panel), "values correlation noise links prior"
    value = staticmethod(panel_value)


class LastingVecchiaLikelihood(LikelihoodOp):
    """Vecchia's field, plus a level for each site ~ Normal(0, lasting)"""

    kernel, gradient_in = staticmethod(lasting_vecchia), "values variances metric rate lasting"
