"""A PyMC model as functions of one flat, unconstrained vector.

Only the log density and its gradient are compiled. Whatever depends on data alone is evaluated
once beforehand and passed in, which keeps it out of the hot loop and out of the cache key.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.initial_point import make_initial_point_expression
from pytensor.compile import Mode, SharedVariable, get_mode
from pytensor.graph import clone_replace, graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.linker import NumbaLinker

from data_prep.limits import require_memory
from models.core.ops.kernel_cache import compiling
from models.core.ops.records import Tensor
from models.core.ops.self_contained import SELF_CONTAINED
from models.core.runtime.threads import keep_freed_memory
from models.core.sampling.binding import bind
from models.core.sampling.building import BATCH, draw_from_prior, interpreted

_COPIES = 3  # of the draws: the sampler's, ours, and one while chains are lengthened


class _ThreadedLinker(NumbaLinker):
    """Releases the GIL, so that chains run side by side."""

    def jit_compile(self, fn_and_cache: tuple) -> Callable:
        function, key = fn_and_cache
        options = {"final_function": True, "nogil": True, "error_model": "numpy"}
        return numba_njit(function.py_func, cache=key is not None, **SELF_CONTAINED, **options)


class Density:
    def __init__(self, model: pm.Model, draws: int = 0) -> None:
        """Refuses, before it compiles, a model too large to keep so many `draws` of."""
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
        self._plain = [rv.name for rv in model.free_RVs if not model.rvs_to_transforms[rv]]
        computed = {
            k: v for k, v in zip(self._names, expanded, strict=True) if k not in self._plain
        }
        batch = pt.matrix("batch", shape=(None, self.size))
        outputs = vectorize_graph(list(computed.values()), {flat: batch})
        self._computed, self._compute = list(computed), interpreted([batch], outputs)
        width = self.size + sum(value.size for value in self._compute(self._central[None]))
        require_memory(
            _COPIES * 8 * draws * width,
            f"keeping {draws:,} draws of {width:,} values",
            "take fewer --draws or --chains, or a coarser grid",
        )
        with compiling(repr(self.slices)):
            self._compile(flat, graph_replace(model.logp(), pieces, strict=False))

    def _compile(self, flat: Tensor, logp: Tensor) -> None:
        # Otherwise an Op that two terms share runs, and is pulled back, once for each.
        logp = rewrite_graph(logp, include=[], custom_rewrite=MergeOptimizer())
        fixed = _data_only_frontier(logp, flat)
        stand_ins = [variable.type() for variable in fixed]
        logp = clone_replace(logp, dict(zip(fixed, stand_ins, strict=True)))
        self._evaluate_fixed = interpreted([], fixed)
        self._function = _compiled(_Graph([flat, *stand_ins], logp))
        self.refresh()
        self(self._central)

    def refresh(self, fixed: list[np.ndarray] | None = None) -> None:
        """Read the model's shared variables again, or take what another copy made of them."""
        self.fixed = [np.array(value, order="C") for value in fixed or self._evaluate_fixed()]
        self._bound: tuple[np.ndarray, object] | None = None

    @property
    def address(self) -> int:
        """Of the table by which C calls the density, until the next `refresh`."""
        self._bound = self._bound or bind(self._function, self.size, self.fixed)
        return self._bound[0].ctypes.data

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Log density and gradient. Safe to call from several threads."""
        logp, gradient = self._function(point, *self.fixed)
        return float(logp), gradient

    def expand(
        self, points: np.ndarray, computed: Mapping[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """Every free and deterministic variable in the user's units, over any leading axes.

        Those without a transform are views of `points`, and the others are `computed`.
        """
        values = dict(self.computed(points) if computed is None else computed)
        shapes = dict(zip(self.slices, self._shapes, strict=True))
        for name in self._plain:
            values[name] = points[..., self.slices[name]].reshape(points.shape[:-1] + shapes[name])
        return {name: values[name] for name in self._names}

    def computed(self, points: np.ndarray) -> dict[str, np.ndarray]:
        leading, values = points.shape[:-1], {}
        for outer in np.ndindex(leading[:-1]):
            rows = np.atleast_2d(points[outer])
            for start in range(0, len(rows), BATCH):
                part = slice(start, start + BATCH)
                for name, value in zip(self._computed, self._compute(rows[part]), strict=True):
                    if name not in values:
                        values[name] = np.empty((leading or (1,)) + value.shape[1:], value.dtype)
                    values[name][outer][part] = value
        return values if leading else {name: value[0] for name, value in values.items()}

    def flatten(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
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
        return draw_from_prior([self.model[name] for name in self._names], draws, seed)


class _Graph:
    """Equal to any other that does the same to inputs of the same types."""

    def __init__(self, inputs: list[Tensor], output: Tensor) -> None:
        self.inputs, self.output = inputs, output
        names: dict[Tensor, object] = {variable: k for k, variable in enumerate(inputs)}
        steps: list[object] = [variable.type for variable in inputs]
        for node in toposort([output]):
            steps.append(
                (node.op, *(names[x] if x in names else x.signature() for x in node.inputs))
            )
            names |= {variable: (len(steps), k) for k, variable in enumerate(node.outputs)}
        self._steps = (*steps, names[output])

    def __hash__(self) -> int:
        return len(self._steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Graph) and self._steps == other._steps


@lru_cache(maxsize=4)
def _compiled(graph: _Graph) -> Callable:
    """Folds, groups and calibration fit one graph to many tables."""
    logp = rewrite_graph(graph.output, include=["canonicalize", "stabilize"])
    mode = Mode(_ThreadedLinker(), get_mode("NUMBA").provided_optimizer)
    mode = mode.including("local_check_parameter_to_ninf_switch")
    outputs = [logp, pt.grad(logp, graph.inputs[0])]
    return pytensor.function(graph.inputs, outputs, mode=mode, on_unused_input="ignore").vm.jit_fn


def _data_only_frontier(output: Tensor, flat: Tensor) -> list[Tensor]:
    """The largest subgraphs that read shared variables but no parameter."""
    live, data = {flat}, set()
    frontier: dict[Tensor, None] = {}  # ordered, since the order is part of the cache key
    for node in toposort([output]):
        fixed = [x for x in node.inputs if x in data or isinstance(x, SharedVariable)]
        if any(x in live for x in node.inputs):
            live.update(node.outputs)
            frontier.update(dict.fromkeys(fixed))
        elif fixed:
            data.update(node.outputs)
    return list(frontier)
