"""The base of Ops that return a whole log-likelihood and its gradient from one pass."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from pytensor.gradient import DisconnectedType

from models.core.ops.kernel_op import KernelOp, Slot, Tensors, typed
from models.core.ops.records import Tensor, leaves


class LikelihoodOp(KernelOp):
    """The kernel returns the log-likelihood, and then its gradient in each of `gradient_in`.

    For a kernel of one plain tuple, give `parameters` and `data` as codes for `typed` instead.
    A subclass may name a function `value` that gives the log-likelihood alone, for less.
    """

    value: ClassVar[Callable[..., np.ndarray]]

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "parameters"):
            cls.input_types = typed(f"{cls.parameters} {cls.data}")
            cls.gradient_in = " ".join(f"x{k}" for k in range(len(cls.parameters.split())))
        super().__init_subclass__()
        cls.results = (Slot("logp", "float64", ()), *leaves(cls.results))

    @classmethod
    def logp(cls, *arguments: object) -> Tensor:
        return cls.of(*arguments)[0]

    @property
    def first_output(self) -> Callable[..., np.ndarray] | None:
        """`value` as a function of the node's inputs, where there is one."""
        if not hasattr(self, "value"):
            return None
        return lambda *inputs: self.value(*self.named(inputs))

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        if not all(isinstance(c.type, DisconnectedType) for c in cotangents[1:]):
            return self.gradients(inputs, "", [])
        slopes = [cotangents[0] * slope for slope in outputs[1:]]
        return self.gradients(inputs, self.gradient_in, slopes)
