"""A PyMC model as functions of one flat, unconstrained vector.

Only the log density and its gradient are compiled. Whatever depends on data alone is evaluated
once beforehand and passed in, which keeps it out of the hot loop and out of the cache key.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import Mode, SharedVariable, get_mode
from pytensor.graph import clone_replace, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.linker import NumbaLinker

from models.core.ops.binding import bind
from models.core.workflow.threads import keep_freed_memory

INTERPRETED = Mode(linker="py", optimizer="fast_compile")


class _ThreadedLinker(NumbaLinker):
    """Releases the GIL, so that chains run side by side."""

    def jit_compile(self, fn_and_cache: Any) -> Any:
        function, key = fn_and_cache
        options = {"final_function": True, "nogil": True, "error_model": "numpy"}
        return numba_njit(function.py_func, cache=key is not None, **options)


def interpreted(inputs: Sequence[Any], outputs: Sequence[Any], **kwargs: Any) -> Any:
    """A function that costs nothing to compile, for graphs that run only a few times."""
    return pm.pytensorf.compile(
        inputs, outputs, mode=INTERPRETED, on_unused_input="ignore", **kwargs
    )


class Density:
    def __init__(self, model: pm.Model) -> None:
        keep_freed_memory()
        self.model = model
        self._values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        central = self._initial_values()
        edges = np.cumsum([0, *(value.size for value in central)])
        self.size = int(edges[-1])
        self.slices = {rv.name: slice(*edges[k : k + 2]) for k, rv in enumerate(model.free_RVs)}
        self._shapes = [value.shape for value in central]
        self._central = np.concatenate([value.ravel() for value in central])

        flat = pt.vector("flat", shape=(self.size,))
        pieces = {
            variable: variable.type.filter_variable(flat[where].reshape(shape))
            for variable, where, shape in zip(
                self._values, self.slices.values(), self._shapes, strict=True
            )
        }
        reported = [*model.free_RVs, *model.deterministics]
        self._names = [variable.name for variable in reported]
        expanded = graph_replace(model.replace_rvs_by_values(reported), pieces, strict=False)
        self._expand = interpreted([flat], expanded)
        self._compile(flat, graph_replace(model.logp(), pieces, strict=False))

    def _compile(self, flat: Any, logp: Any) -> None:
        # Otherwise an Op that two terms share runs, and is pulled back, once for each.
        logp = rewrite_graph(logp, include=[], custom_rewrite=MergeOptimizer())
        fixed = _data_only_frontier(logp, flat)
        stand_ins = [variable.type() for variable in fixed]
        logp = clone_replace(logp, dict(zip(fixed, stand_ins, strict=True)))
        logp = rewrite_graph(logp, include=["canonicalize", "stabilize"])
        self._evaluate_fixed = interpreted([], fixed)
        mode = Mode(_ThreadedLinker(), get_mode("NUMBA").provided_optimizer)
        mode = mode.including("local_check_parameter_to_ninf_switch")
        self._function = pytensor.function(
            [flat, *stand_ins], [logp, pt.grad(logp, flat)], mode=mode, on_unused_input="ignore"
        ).vm.jit_fn
        self.refresh()
        self(self._central)

    def refresh(self) -> None:
        """Read the model's shared variables again."""
        self._fixed = [np.array(value, order="C") for value in self._evaluate_fixed()]
        self._bound: Any = None

    @property
    def address(self) -> int:
        """Of the density as a C function, until the next `refresh`."""
        self._bound = self._bound or bind(self._function, self.size, self._fixed)
        return self._bound.address

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Log density and gradient. Safe to call from several threads."""
        logp, gradient = self._function(point, *self._fixed)
        return float(logp), gradient

    def expand(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Every free and deterministic variable in the user's units, over any leading axes."""
        columns = zip(*map(self._expand, points.reshape(-1, self.size)), strict=True)
        return {
            name: np.reshape(column, points.shape[:-1] + column[0].shape)
            for name, column in zip(self._names, columns, strict=True)
        }

    def flatten(self, values: Mapping[str, Any]) -> np.ndarray:
        """The point with these free variables. Others, and those out of support, stay central."""
        point = self._central.copy()
        for name, value in values.items():
            rv = self.model[name]
            shape = self._shapes[self.model.free_RVs.index(rv)]
            tensor = pt.as_tensor(np.broadcast_to(value, shape).astype(float))
            if transform := self.model.rvs_to_transforms[rv]:
                tensor = transform.forward(tensor, *rv.owner.inputs)
            with np.errstate(all="ignore"):
                point[self.slices[name]] = interpreted([], [tensor])()[0].ravel()
        return np.where(np.isfinite(point), point, self._central)

    def _initial_values(self) -> list[np.ndarray]:
        model = self.model
        expressions = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        return [np.asarray(value) for value in interpreted([], expressions, random_seed=0)()]

    def draw_prior(self, draws: int, seed: int) -> dict[str, np.ndarray]:
        function = interpreted([], [self.model[name] for name in self._names], random_seed=seed)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            samples = zip(*(function() for _ in range(draws)), strict=True)
        return {name: np.stack(sample) for name, sample in zip(self._names, samples, strict=True)}


def _data_only_frontier(output: Any, flat: Any) -> list[Any]:
    """The largest subgraphs that read shared variables but no parameter."""
    live, data = {flat}, set()
    frontier: dict[Any, None] = {}  # ordered, since the order is part of the cache key
    for node in toposort([output]):
        fixed = [x for x in node.inputs if x in data or isinstance(x, SharedVariable)]
        if any(x in live for x in node.inputs):
            live.update(node.outputs)
            frontier.update(dict.fromkeys(fixed))
        elif fixed:
            data.update(node.outputs)
    return list(frontier)
