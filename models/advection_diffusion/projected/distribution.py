"""Measurements of a transported field that is held in a mesh's smoothest modes."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from models.advection_diffusion.projected.equations import Noise
from models.advection_diffusion.projected.filter import ModeFilter
from models.core.ops.kernel_op import Tensors
from models.core.ops.records import Floats, Tensor
from models.core.variables.marginal import Marginal


class _Likelihood(Op):
    """Of the values, the operator and the noise; followed by its gradient in each."""

    def __init__(self, modes: ModeFilter) -> None:
        self._modes = modes

    def make_node(self, *inputs: Floats) -> Apply:
        tensors = [pt.as_tensor(own) for own in inputs]
        return Apply(self, tensors, [pt.dscalar(), *(own.type() for own in tensors)])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list]) -> None:
        results = self._modes.gradient(inputs[0], inputs[1], Noise(*inputs[2:]))
        for storage, result in zip(outputs, results, strict=True):
            storage[0] = result

    def first_output(self, *inputs: np.ndarray) -> np.ndarray:
        return np.array(self._modes.log_likelihood(inputs[0], inputs[1], Noise(*inputs[2:])))

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return [cotangents[0] * slope for slope in outputs[1:]]


class ProjectedField(Marginal):
    """value = mu + the field at the row's place and time + noise, with the field integrated out.

    The field is V a, for modes V with V'GV = I, and da/dt = V'HV a. `operator` holds H in two
    parts, of which the second is the diffusion.
    """

    mu: Floats
    operator: Floats
    noise: Noise
    modes: ModeFilter

    def logp(self, value: Tensor) -> Tensor:
        return _Likelihood(self.modes)(value - self.mu, self.operator, *self.noise)[0]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.mu + self.modes.draw_prior(self.operator, self.noise, rng)[1]
