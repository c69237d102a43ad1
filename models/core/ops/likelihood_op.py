"""The base of Ops that return a whole log-likelihood and its gradient from one pass."""

from typing import Any, ClassVar

from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from models.core.ops.kernel_op import KernelOp, typed


class LikelihoodOp(KernelOp):
    """The kernel maps (*parameters, *data) to (log-likelihood, *gradient in each parameter)."""

    parameters: ClassVar[str]  # codes for `typed`
    data: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.input_types = (*typed(cls.parameters), *typed(cls.data))
        cls.output_types = (*typed("f0"), *typed(cls.parameters))

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(), *shapes[: len(self.output_types) - 1]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        gradients = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        if all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            gradients[: len(outputs) - 1] = [cotangents[0] * slope for slope in outputs[1:]]
        return gradients
