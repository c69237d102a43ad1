"""The model's parameters alone, with the effects integrated out by Laplace's approximation."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from models.core.contract.draws import Draw
from models.core.ops.kernel_op import Tensors
from models.core.ops.records import Tensor
from models.core.sampling.nested import NestedModel
from models.spatial_glmm.distribution import parameters_of
from models.spatial_glmm.newton import Newton
from models.spatial_glmm.problem import MixedProblem


class _Laplace(Op):
    """The approximation from the prior's weights and the family's parameters; or its gradient."""

    def __init__(self, newton: Newton, with_gradient: bool = False) -> None:
        self.newton, self.with_gradient = newton, with_gradient

    def make_node(self, weights: Tensor, parameters: Tensor) -> Apply:
        inputs = [pt.as_tensor(own).astype("float64") for own in (weights, parameters)]
        return Apply(
            self, inputs, [x.type() for x in inputs] if self.with_gradient else [pt.dscalar()]
        )

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list]) -> None:
        given = dict(zip(self.newton.part.family.priors(), inputs[1], strict=True))
        mode = self.newton.remembered_mode(inputs[0], given)
        if self.with_gradient:
            outputs[0][0], outputs[1][0] = self.newton.gradient(mode, given)
        else:
            outputs[0][0] = np.array(self.newton.value(mode, given))

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        return [cotangents[0] * slope for slope in _Laplace(self.newton, True)(*inputs)]


class Nested(NestedModel):
    def __init__(self, problem: MixedProblem) -> None:
        self._searches = [Newton(part, problem) for part in problem.parts]
        with pm.Model(coords=problem.coords, check_bounds=False) as self.model:
            for search in self._searches:
                part = search.part
                given = parameters_of(part, problem)
                weights, log_determinant = part.prior_weights(given)
                own = [given[name] for name in part.family.priors()]
                integral = _Laplace(search)(weights, pt.stack(own) if own else np.empty(0))
                pm.Potential(f"{part.prefix}laplace", integral + log_determinant / 2)

    def anchor(self, values: Draw, whole: pm.Model) -> None:
        for search in self._searches:
            given = search.part.given(values)
            guide = search.anchor(search.part.prior_weights(given)[0], given)
            whole.fieldzoo_guides[search.part.prefix].adopt(guide)

    def states(self, values: Draw, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        drawn: dict[str, np.ndarray] = {}
        for search in self._searches:
            part, given = search.part, search.part.given(values)
            mode = search.mode(part.prior_weights(given)[0], given)
            normals = rng.standard_normal((count, part.layout.size))
            each = [part.reported(effects) for effects in search.draws(mode, given, normals)]
            drawn |= {name: np.array([own[name] for own in each]) for name in each[0]}
        return drawn
