"""Record a PyTensor graph on a tape, in place of compiling it.

Numba takes up to a minute over the few hundred small operations around a model's kernel, and
again for data of another size. A tape is recorded in a tenth of a second. What does not depend on
its argument is worked out then, and an Op that has no instruction is called as it is.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from models.core.ops.kernel_op import KernelOp
from models.core.ops.records import Tensor, contiguous, leaves, refilled
from models.core.tape import kernels
from models.core.tape.elementwise import elementwise, logical
from models.core.tape.recorder import Live, Recorder, Value
from models.core.tape.tape import Function, Tape

_UNCHANGED = ("SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "DeepCopyOp", "ViewOp")
_REARRANGING = ("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "Alloc", "Split")
_INCREMENTS = ("IncSubtensor", "AdvancedIncSubtensor")
_FEW_PRODUCTS = 600  # beyond which BLAS repays its call


def record(
    argument: Tensor,
    point: np.ndarray,
    outputs: Sequence[Tensor],
    given: Mapping[Tensor, np.ndarray] | None = None,
) -> Tape:
    """`outputs` as functions of `argument`. They keep the shapes that they have at `point`."""
    tape = Recorder(point)
    with np.errstate(all="ignore"):
        return tape.finished(_trace(tape, outputs, {**(given or {}), argument: tape.argument}))


def evaluate(outputs: Sequence[Tensor]) -> list[np.ndarray]:
    """Of graphs that have no inputs but constants and shared variables."""
    tape = Recorder(np.empty(0))
    with np.errstate(all="ignore"):
        values = _trace(tape, outputs, {})
    if any(isinstance(value, Live) for value in values):
        values = list(tape.finished(values)(np.empty(0)))
    return [np.asarray(value, x.dtype) for value, x in zip(values, outputs, strict=True)]


def _trace(tape: Recorder, outputs: Sequence[Tensor], values: dict[Tensor, Value]) -> list[Value]:
    def value_of(variable: Tensor) -> Value:
        if isinstance(variable, Constant):
            return np.asarray(variable.data)
        is_shared = isinstance(variable, SharedVariable)
        return np.asarray(variable.get_value(borrow=True)) if is_shared else values[variable]

    nodes = list(toposort(outputs, blockers=list(values)))
    read = {*outputs, *(variable for node in nodes for variable in node.inputs)}
    for node in nodes:
        inputs = [value_of(variable) for variable in node.inputs]
        results = _step(tape, node, inputs, [variable in read for variable in node.outputs])
        values.update(zip(node.outputs, results, strict=True))
    return [value_of(variable) for variable in outputs]


def _step(tape: Recorder, node: Apply, inputs: list[Value], wanted: list[bool]) -> Sequence[Value]:
    op, name = node.op, type(node.op).__name__
    if isinstance(op, Blockwise) and not op.batch_ndim(node):
        return _step(tape, op.core_op.make_node(*node.inputs), inputs, wanted)
    if isinstance(op, OpFromGraph):
        return _trace(tape, op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
    if name in ("Shape", "Shape_i"):
        return [np.array(inputs[0].shape if name == "Shape" else inputs[0].shape[op.i], np.int64)]
    if name in _UNCHANGED:
        return inputs[:1]
    if isinstance(op, CheckAndRaise):
        return [_checked(tape, *inputs)]
    if not any(isinstance(own, Live) for own in inputs):
        return _performer(node, *inputs)()
    if all(getattr(x, "dtype", "") == "float64" for x, _ in _live(node, inputs)):
        # A likelihood may have a quicker way to its value, when its gradient is not read.
        if (first := getattr(op, "first_output", None)) and not any(wanted[1:]):
            value = tape.call(lambda *own: lambda: [first(*own)], _ordered(inputs))
            return value + [np.empty(0)] * (len(wanted) - 1)
        if isinstance(op, KernelOp):
            return tape.call(partial(_kernel_caller, op), _ordered(inputs), wanted)
    results = _arithmetic(tape, node, inputs) or _rearranged(tape, node, inputs)
    return results or tape.call(partial(_performer, node), inputs, wanted)


def _live(node: Apply, inputs: list[Value]) -> list[tuple[Tensor, Live]]:
    return [(x, own) for x, own in zip(node.inputs, inputs, strict=True) if isinstance(own, Live)]


def _kernel_caller(op: KernelOp, *arrays: np.ndarray) -> Function:
    kernel, arguments = op.kernel, refilled(op.arguments, arrays)
    is_flat = isinstance(op.results, tuple) and len(leaves(op.results)) == len(op.results)
    return partial(kernel, *arguments) if is_flat else lambda: leaves(kernel(*arguments))


def _ordered(inputs: list[Value]) -> list[Value]:
    return [own if isinstance(own, Live) else contiguous(own) for own in inputs]


def _performer(node: Apply, *arrays: Value) -> Function:
    """The tape holds every number as a float, so each is given its own type back."""
    kinds = [getattr(x.type, "dtype", None) for x in node.inputs]
    are_scalars = [not isinstance(x.type, pt.TensorType) for x in node.inputs]

    def perform() -> list[np.ndarray]:
        typed = (np.asarray(array, kind) for array, kind in zip(arrays, kinds, strict=True))
        given = [a[()] if is_scalar else a for a, is_scalar in zip(typed, are_scalars, strict=True)]
        storage: list[list] = [[None] for _ in node.outputs]
        node.op.perform(node, given, storage)
        return [np.asarray(cell[0]) for cell in storage]

    return perform


def _checked(tape: Recorder, value: Value, *conditions: Value) -> Value:
    """A parameter outside its range gives no density, as in PyMC's own samplers."""
    for condition in conditions:
        if isinstance(condition, Live) or not condition.all():
            value = tape.apply(kernels.SWITCH, condition, value, np.array(-np.inf))
    return value


def _arithmetic(tape: Recorder, node: Apply, inputs: list[Value]) -> list[Value]:
    op, result = node.op, None
    if isinstance(op, Elemwise):
        name, are_truths = type(op.scalar_op).__name__, {x.dtype for x in node.inputs} == {"bool"}
        if name == "Cast" and node.outputs[0].dtype == "float64":
            return inputs
        result = (logical if are_truths else elementwise)(tape, name, inputs)
    elif isinstance(op, CAReduce) and type(op).__name__ in ("Sum", "All"):
        terms = inputs[0]
        if is_all := type(op).__name__ == "All":  # count those that fail
            terms = tape.apply(kernels.EQUAL, terms, np.zeros(()))
        result = _summed(tape, terms, op.axis)
        result = tape.apply(kernels.EQUAL, result, np.zeros(())) if is_all else result
    elif type(getattr(op, "core_op", op)).__name__ == "Dot":
        result = _product(tape, *inputs)
    return [] if result is None else [result]


def _summed(tape: Recorder, terms: Value, axes: tuple[int, ...] | None) -> Live:
    places = tape.places(terms)
    kept = np.zeros(places.shape, bool).any(axis=axes, keepdims=True)
    targets = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), places.shape)
    return tape.add_up(places.ravel(), targets.ravel(), kept.any(axis=axes).shape)


def _product(tape: Recorder, left: Value, right: Value) -> Value:
    """Of matrices, or of stacks of them."""
    count = np.prod(
        np.broadcast_shapes((*left.shape, 1), (*right.shape[:-2], 1, *right.shape[-2:]))
    )
    if count > _FEW_PRODUCTS:
        return tape.call(lambda a, b: lambda: [a @ b], [left, right], any_order=True)[0]
    rows, columns = Live(tape.places(left)[..., None]), Live(tape.places(right)[..., None, :, :])
    return _summed(tape, tape.apply(kernels.MULTIPLY, rows, columns), (-2,))


def _rearranged(tape: Recorder, node: Apply, inputs: list[Value]) -> list[Value]:
    """An Op that only moves numbers about is run on their places."""
    name = type(node.op).__name__
    if name == "MakeVector":
        return [Live(np.stack([tape.places(own) for own in inputs]))]
    if name == "DimShuffle":
        shuffled = np.transpose(tape.places(inputs[0]), [*node.op.shuffle, *node.op.drop])
        kept = shuffled.reshape(shuffled.shape[: len(node.op.shuffle)])
        return [Live(np.expand_dims(kept, tuple(node.op.augment)))]
    if name not in (*_REARRANGING, *_INCREMENTS, "Join", "ExtractDiag"):
        return []
    # Floats are taken for data and whole numbers for indices, so the data must all be floats.
    are_data = [getattr(x.type, "dtype", "") == "float64" for x in node.inputs]
    data = node.inputs if name == "Join" else node.inputs[: 1 + (name in _INCREMENTS)]
    if any(x.dtype != "float64" for x in [*data, *(x for x, _ in _live(node, inputs))]):
        return []

    def moved(own: Apply, *given: Value) -> list[np.ndarray]:
        return [result.astype(np.int64) for result in _performer(own, *given)()]

    given = [tape.places(v) if is_data else v for v, is_data in zip(inputs, are_data, strict=True)]
    if name not in _INCREMENTS or node.op.set_instead_of_inc:
        return [Live(places) for places in moved(node, *given)]
    if getattr(node.op, "ignore_duplicates", False):
        return []
    return [_incremented(tape, node, given, moved)]


def _incremented(
    tape: Recorder, node: Apply, given: list[Value], moved: Callable[..., list[np.ndarray]]
) -> Live:
    """x with y added at some indices, which may repeat."""
    x, y = (np.asarray(places) for places in given[:2])
    is_advanced = type(node.op).__name__ == "AdvancedIncSubtensor"
    reader = (pt.subtensor.AdvancedSubtensor if is_advanced else pt.subtensor.Subtensor)(
        node.op.idx_list
    )
    reading = reader.make_node(node.inputs[0], *node.inputs[2:])
    (targets,) = moved(reading, np.arange(x.size).reshape(x.shape), *given[2:])
    added = tape.add_up(np.broadcast_to(y, targets.shape).ravel(), targets.ravel(), x.shape)
    return tape.apply(kernels.ADD, Live(x), added)
