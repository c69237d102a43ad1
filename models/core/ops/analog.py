"""The pseudo-likelihood of coefficients given their analogs, as one fused Op."""

from models.core.ops.analog_kernels import analog_mixture
from models.core.ops.likelihood_op import LikelihoodOp


class AnalogMixture(LikelihoodOp):
    """Takes the kernels' `Analogs`. Rankings and numbers of analogs are equally likely."""

    parameters, data = "f2 f0", "i3 f3"
    kernel = staticmethod(analog_mixture)
