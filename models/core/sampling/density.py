"""A PyMC model as functions of one flat, unconstrained vector.

Nothing is compiled for it but its kernels: the graph around them is recorded on a tape.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.compile import SharedVariable
from pytensor.graph import clone_replace, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import EquilibriumGraphRewriter, MergeOptimizer, in2out
from pytensor.graph.traversal import toposort
from pytensor.tensor.rewriting.math import local_div_switch_sink, local_mul_switch_sink

from data_prep.limits import require_memory
from models.core.ops.kernel_cache import compiling
from models.core.ops.records import Number, Tensor
from models.core.runtime.threads import keep_freed_memory
from models.core.sampling.binding import bind
from models.core.sampling.building import draw_from_prior, interpreted
from models.core.sampling.charts import chart_of
from models.core.tape.tracing import evaluate, record

_COPIES = 3  # of the draws: the sampler's, ours, and one while chains are lengthened


class Density:
    def __init__(self, model: pm.Model, draws: int = 0) -> None:
        """Refuses, before it samples, a model too large to keep so many `draws` of."""
        keep_freed_memory()
        self.model = model
        self._values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        central = self._initial_values()
        edges = np.cumsum([0, *(value.size for value in central)])
        self.size = int(edges[-1])
        self.slices = {rv.name: slice(*edges[k : k + 2]) for k, rv in enumerate(model.free_RVs)}
        self._shapes = [value.shape for value in central]
        self._chart = chart_of(model)
        self._central_values = np.concatenate([value.ravel() for value in central])
        self._central = self.flatten({})

        flat = pt.vector("flat", shape=(self.size,))
        pieces, log_jacobian = self.values_at(flat)
        reported = [*model.free_RVs, *model.deterministics]
        self._names = [variable.name for variable in reported]
        expanded = graph_replace(model.replace_rvs_by_values(reported), pieces, strict=False)
        untransformed = (rv.name for rv in model.free_RVs if not model.rvs_to_transforms[rv])
        charted = self._chart.to_model(self._pieces(flat))[0]
        self._plain = [name for name in untransformed if name not in charted]
        computed = {
            k: v for k, v in zip(self._names, expanded, strict=True) if k not in self._plain
        }
        self._flat, self._computed = flat, computed
        with compiling(repr(self.slices)):
            self._compute = record(flat, self._central, list(computed.values()))
        width = self.size + sum(value.size for value in self._compute(self._central))
        require_memory(
            _COPIES * 8 * draws * width,
            f"keeping {draws:,} draws of {width:,} values",
            "take fewer --draws or --chains, or a coarser grid",
        )
        logp = _merged(graph_replace(model.logp(), pieces, strict=False) + log_jacobian)
        if not model.check_bounds:  # as in PyMC's own samplers
            unchecked = in2out(local_remove_check_parameter)
            logp = rewrite_graph(logp, include=[], custom_rewrite=unchecked)
        self._fixed = _data_only_frontier(logp, flat)
        stand_ins = [variable.type() for variable in self._fixed]
        logp = clone_replace(logp, dict(zip(self._fixed, stand_ins, strict=True)))
        self._inputs, self._outputs = _with_gradient(_Graph([flat, *stand_ins], logp))
        with compiling(repr(self.slices)):
            self.refresh()

    def values_at(self, flat: Tensor) -> tuple[dict[Tensor, Tensor], Number]:
        """What stands in for each of PyMC's value variables, and the log Jacobian of the chart."""
        sampled = self._pieces(flat)
        changed, log_jacobian = self._chart.to_model(sampled)
        pairs = zip(self._values, {**sampled, **changed}.values(), strict=True)
        return {value: value.type.filter_variable(piece) for value, piece in pairs}, log_jacobian

    def _pieces(self, flat: Tensor) -> dict[str, Tensor]:
        places = zip(self.slices.items(), self._shapes, strict=True)
        return {name: flat[where].reshape(shape) for (name, where), shape in places}

    def refresh(self, fixed: list[np.ndarray] | None = None) -> None:
        """Read the model's shared variables again, or take what another copy made of them."""
        self.fixed = [np.array(value, order="C") for value in fixed or evaluate(self._fixed)]
        flat, *stand_ins = self._inputs
        given = dict(zip(stand_ins, self.fixed, strict=True))
        self._tape = record(flat, self._central, self._outputs, given)
        self._value = record(flat, self._central, self._outputs[:1], given)
        self._compute = record(self._flat, self._central, list(self._computed.values()))
        self._bound = bind(self._tape, self.size)

    @property
    def address(self) -> int:
        """Of the table by which C calls the density, until the next `refresh`."""
        return self._bound[0].ctypes.data

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Log density and gradient. Safe to call from several threads."""
        logp, gradient = self._tape(point)
        return float(logp), gradient

    def value(self, point: np.ndarray) -> float:
        """The log density alone, which for some likelihoods is much the cheaper."""
        return float(self._value(point)[0])

    def expand(
        self, points: np.ndarray, computed: Mapping[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """Every free and deterministic variable in the user's units, over any leading axes.

        Those that no transform or chart changes are views of `points`; the others are `computed`.
        """
        values = dict(self.computed(points) if computed is None else computed)
        shapes = dict(zip(self.slices, self._shapes, strict=True))
        for name in self._plain:
            values[name] = points[..., self.slices[name]].reshape(points.shape[:-1] + shapes[name])
        return {name: values[name] for name in self._names}

    def computed(self, points: np.ndarray) -> dict[str, np.ndarray]:
        leading, values = points.shape[:-1], {}
        for (name, variable), one in zip(
            self._computed.items(), self._compute(self._central), strict=True
        ):
            values[name] = np.empty(leading + one.shape, variable.dtype)
        for at in np.ndindex(leading):
            for array, value in zip(values.values(), self._compute(points[at]), strict=True):
                array[at] = value
        return values

    def flatten(self, values: Mapping[str, ArrayLike]) -> np.ndarray:
        """The point with these free variables. Others, and those out of support, stay central."""
        point = self._central_values.copy()
        for name, value in values.items():
            rv = self.model[name]
            shape = self._shapes[self.model.free_RVs.index(rv)]
            tensor = pt.as_tensor(np.broadcast_to(value, shape).astype(float))
            if transform := self.model.rvs_to_transforms[rv]:
                tensor = transform.forward(tensor, *rv.owner.inputs)
            with np.errstate(all="ignore"):
                point[self.slices[name]] = evaluate([tensor])[0].ravel()
        point = np.where(np.isfinite(point), point, self._central_values)
        if changed := self._chart.to_sampler(self._pieces(pt.as_tensor(point))):
            for name, piece in zip(changed, evaluate(list(changed.values())), strict=True):
                point[self.slices[name]] = piece.ravel()
        return point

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
def _with_gradient(graph: _Graph) -> tuple[list[Tensor], list[Tensor]]:
    """The inputs, and the value and gradient. Folds and groups fit one graph to many tables."""
    logp = rewrite_graph(graph.output, include=["canonicalize", "stabilize"])
    # The branch that a switch does not take may have an infinite slope, which must not count.
    sink = EquilibriumGraphRewriter([local_mul_switch_sink, local_div_switch_sink], max_use_ratio=9)
    outputs = rewrite_graph([logp, pt.grad(logp, graph.inputs[0])], include=[], custom_rewrite=sink)
    return graph.inputs, _merged(outputs)


def _merged[T](graph: T) -> T:
    """Otherwise an Op that two terms share runs, and is pulled back, once for each."""
    return rewrite_graph(graph, include=[], custom_rewrite=MergeOptimizer())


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
