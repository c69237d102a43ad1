"""Likelihoods of Gaussian fields of variance one, as Ops."""

from models.core.fields.dense_field_kernels import dense_field
from models.core.fields.factors_kernels import factors
from models.core.fields.lasting_kernels import lasting_factors, lasting_vecchia
from models.core.fields.vecchia_kernels import vecchia
from models.core.ops.likelihood_op import LikelihoodOp


class DenseFieldLikelihood(LikelihoodOp):
    """values ~ Normal(0, correlation + diag(variances))"""

    kernel, gradient_in = staticmethod(dense_field), "values variances metric"


class VecchiaLikelihood(LikelihoodOp):
    """The same, as the product over i of p(values[i] | the values at its neighbours)"""

    kernel, gradient_in = staticmethod(vecchia), "values variances metric rate"


class FactorLikelihood(LikelihoodOp):
    """values[t] ~ Normal(loadings @ z[t], variances / weights[t]), for AR(1) factors z"""

    kernel, gradient_in = staticmethod(factors), "values loadings variances links"


class LastingFactorLikelihood(LikelihoodOp):
    """The same, plus a level for each series ~ Normal(0, lasting)"""

    kernel, gradient_in = staticmethod(lasting_factors), "values loadings variances links lasting"


class LastingVecchiaLikelihood(LikelihoodOp):
    """Vecchia's field, plus a level for each site ~ Normal(0, lasting)"""

    kernel, gradient_in = staticmethod(lasting_vecchia), "values variances metric rate lasting"
