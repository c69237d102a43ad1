"""The exact ARMA likelihood as one fused Op."""

from models.core.ops.arma_kernels import arma
from models.core.ops.likelihood_op import LikelihoodOp


class ArmaLikelihood(LikelihoodOp):
    """From series over their shocks' sd, the kernels' `Errors`, and which steps were seen."""

    parameters, data = "f2 f2 f2 f2 f2", "f1 i1"
    kernel = staticmethod(arma)
