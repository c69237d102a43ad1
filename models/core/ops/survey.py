"""The likelihood of counts at sites given a gridded log rate, as one fused Op."""

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.survey_kernels import survey


class SurveyLikelihood(LikelihoodOp):
    """Takes the kernel's `Survey`."""

    parameters, data = "f2 f1 f1 f1", "f1 i1 i1 i2 f2 i1 f1"
    kernel = staticmethod(survey)
