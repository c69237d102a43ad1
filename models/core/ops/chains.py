"""Gaussian Markov chains and a sparse transform, as Ops. `chain_kernels` explains the inputs."""

from typing import Any

from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.chain_kernels import scalar_chains, sparse_product, vector_chain
from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.likelihood_op import LikelihoodOp


class VectorChain(LikelihoodOp):
    parameters, data = "f3 f2 f2", ""
    kernel = staticmethod(vector_chain)


class ScalarChains(LikelihoodOp):
    parameters, data = "f2 f1 f1 f1", "i1 i1"
    kernel = staticmethod(scalar_chains)


class SparseProduct(KernelOp):
    kernel = staticmethod(sparse_product)
    input_types, output_types = typed("f2 i1 i1 f1 i1 i1 f1"), typed("f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[0][0], shapes[1][0] - 1)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        fixed = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        return [self(cotangents[0], *inputs[4:], *inputs[1:4]), *fixed[1:]]
