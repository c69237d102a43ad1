"""Regressions with heavy-tailed errors as fused Ops. `robust_kernels` explains the inputs."""

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.robust_kernels import profile_differences, spatial_regression


class SpatialRegression(LikelihoodOp):
    parameters, data = "f2 f1 f1 f2 f0", "f2 f2 i1 i1 i1 i1"
    kernel = staticmethod(spatial_regression)


class ProfileDifferences(LikelihoodOp):
    parameters, data = "f1 f1 f1", "f1 f1 f1 i1"
    kernel = staticmethod(profile_differences)
