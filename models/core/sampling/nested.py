"""For a model whose many states can be integrated out approximately, given its few parameters.

The approximation finds the parameters' mode and shape. NUTS then samples the whole model, exactly.
The Laplace method keeps to the approximation, and draws the states afterwards.
"""

import importlib.util

import numpy as np
import pymc as pm

from models.core.contract.definition import Definition
from models.core.contract.draws import Draw
from models.core.contract.problem import Problem
from models.core.runtime.threads import thread_map
from models.core.sampling.density import Density


class NestedModel:
    """The base of `Nested(problem)` in a model's nested.py.

    Its `model` has the whole model's first free variables. The whole model's others are states in
    coordinates that are nearly standard normal, once they are anchored.
    """

    model: pm.Model

    def anchor(self, values: Draw, whole: pm.Model) -> None:
        """Suit the approximation, and the whole model's coordinates, to these parameters."""
        raise NotImplementedError

    def states(self, values: Draw, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """So many draws of each variable that the states give."""
        raise NotImplementedError

    def completed(self, outer: Density, points: np.ndarray, seed: int) -> dict[str, np.ndarray]:
        """All variables at `points` (chain, draw) of the parameters, which may repeat."""
        distinct, which, counts = np.unique(
            points.reshape(-1, outer.size), axis=0, return_inverse=True, return_counts=True
        )

        def drawn(k: int) -> dict[str, np.ndarray]:
            rng = np.random.default_rng([seed, 3, k])
            return self.states(outer.expand(distinct[k]), counts[k], rng)

        each, back = (
            thread_map(drawn, range(len(distinct))),
            np.argsort(np.argsort(which, stable=True)),
        )
        states = {name: np.concatenate([own[name] for own in each])[back] for name in each[0]}
        shaped = {k: v.reshape(points.shape[:2] + v.shape[1:]) for k, v in states.items()}
        return outer.expand(points) | shaped


def nested_model(spec: Definition, problem: Problem) -> NestedModel | None:
    if importlib.util.find_spec(f"{spec.package}.nested") is None:
        return None
    return spec.part("nested").Nested(problem)
