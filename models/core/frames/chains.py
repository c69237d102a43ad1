"""Gaussian Markov chains and a sparse transform, as Ops."""

from collections.abc import Sequence

from pytensor.graph import Apply

from models.core.frames.chain_kernels import scalar_chains, sparse_product, vector_chain
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Tensor


class VectorChain(LikelihoodOp):
    """log of the integral of exp(score x - x diagonal x / 2 + x[t + 1] link x[t]), less 2 pi's"""

    kernel, gradient_in = staticmethod(vector_chain), "diagonal link score"


class ScalarChains(LikelihoodOp):
    """y[t] = x[t] + Normal(0, noise), where x[t] = persistence x[t - 1] + Normal(0, shock)"""

    kernel, gradient_in = staticmethod(scalar_chains), "y persistence shock noise"


class SparseProduct(KernelOp):
    """x @ matrix.T"""

    kernel = staticmethod(sparse_product)

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        return [(shapes[0][0], shapes[1][0] - 1)]

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        _, matrix, transposed = self.named(inputs)
        return self.gradients(inputs, "x", [self.of(cotangents[0], transposed, matrix)])
