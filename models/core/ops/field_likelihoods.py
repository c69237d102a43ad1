"""Likelihoods of Gaussian fields. Each kernel's module states the model and its inputs."""

from models.core.ops.coefficient_fields_kernels import coefficient_fields
from models.core.ops.dense_field_kernels import dense_field
from models.core.ops.factors_kernels import factors
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.vecchia_kernels import vecchia


class DenseFieldLikelihood(LikelihoodOp):
    parameters, data = "f1 f1 f1", "f1 f2"
    kernel = staticmethod(dense_field)


class VecchiaLikelihood(LikelihoodOp):
    parameters, data = "f1 f1 f1 f1", "f1 f2 i2"
    kernel = staticmethod(vecchia)


class FactorLikelihood(LikelihoodOp):
    parameters, data = "f2 f2 f1 f2", "f2 i1"
    kernel = staticmethod(factors)


class CoefficientFieldLikelihood(LikelihoodOp):
    parameters, data = "f2 f2 f3", "f2 i1 i2 i1"
    kernel = staticmethod(coefficient_fields)
