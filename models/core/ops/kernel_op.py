"""The base of every Op that is one Numba kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.exceptions import ShapeError

from models.core.ops.compilation import source_hash
from models.core.ops.linking import CAN_LINK, as_writable, linked
from models.core.ops.records import Ints, Tensor, contiguous, leaves, refilled

type Tensors = Sequence[Tensor]


@dataclass(frozen=True, eq=False)
class Slot:
    """One array that a kernel takes or gives."""

    name: str
    dtype: str
    dims: tuple[str, ...]

    @property
    def type(self) -> pt.TensorType:
        return pt.TensorType(self.dtype, shape=(None,) * len(self.dims))


def _slots(hint: Any, name: str) -> Slot | tuple:
    """An annotated array as a `Slot`, and a record as the same record of them."""
    if get_origin(hint) is Annotated:
        kind, dims = get_args(hint)
        return Slot(name, "int64" if kind is Ints else "float64", tuple(dims.split()))
    fields = get_type_hints(hint, include_extras=True)
    return hint._make(_slots(own, field) for field, own in fields.items())


def typed(codes: str) -> tuple[pt.TensorType, ...]:
    """Tensor types from codes: 'f2 i1' is a float64 matrix and an int64 vector."""
    dtypes = {"f": "float64", "i": "int64"}
    return tuple(pt.TensorType(dtypes[c[0]], shape=(None,) * int(c[1:])) for c in codes.split())


def _numbered(kinds: Sequence[pt.TensorType], prefix: str) -> tuple[Slot, ...]:
    return tuple(
        Slot(f"{prefix}{k}", kind.dtype, tuple(f"{prefix}{k}_{j}" for j in range(kind.ndim)))
        for k, kind in enumerate(kinds)
    )


def given_cotangents(outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
    """With zeros for the outputs that the cost does not use."""
    return [
        pt.zeros_like(output) if isinstance(c.type, DisconnectedType) else c
        for output, c in zip(outputs, cotangents, strict=True)
    ]


class KernelOp(Op):
    """Subclasses name a `kernel`, and add `pullback`. Its annotations give the types and shapes.

    The kernel takes arrays or records of them, which it leaves unchanged. It returns a new array or
    record; or, where the Op names inputs in `gradient_in`, a tuple with an array like each of them.
    For a kernel from one plain tuple to another, give `input_types` and `output_types` instead.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    gradient_in: ClassVar[str] = ""
    arguments: ClassVar[tuple]
    results: ClassVar[Slot | tuple]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if hasattr(cls, "input_types"):
            cls.arguments = (_numbered(cls.input_types, "x"),)
            cls.results = _numbered(getattr(cls, "output_types", ()), "y")
        elif hasattr(cls, "kernel"):
            hints = get_type_hints(cls.kernel.py_func, include_extras=True)
            returned = hints.pop("return")
            cls.arguments = tuple(_slots(hint, name) for name, hint in hints.items())
            cls.results = () if cls.gradient_in else _slots(returned, "result")
        if cls.gradient_in:
            by_name = {slot.name: slot for slot in leaves(cls.arguments)}
            cls.results = tuple(by_name[name] for name in cls.gradient_in.split())

    @classmethod
    def of(cls, *arguments: object) -> Any:
        """The kernel's result as tensors, from its arguments as tensors."""
        return refilled(cls.results, cls()(*leaves(arguments), return_list=True))

    def named(self, inputs: Tensors) -> tuple:
        """A node's inputs as the kernel's arguments."""
        return refilled(self.arguments, inputs)

    def gradients(self, inputs: Tensors, names: str, slopes: Tensors) -> list[Tensor]:
        """For `pullback`: the `slopes` of the inputs that have these `names`; others have none."""
        known = dict(zip(names.split(), slopes, strict=True))
        return [
            known[slot.name] if slot.name in known else grad_not_implemented(self, k, inputs[k])
            for k, slot in enumerate(leaves(self.arguments))
        ]

    def make_node(self, *inputs: object) -> Apply:
        tensors = []
        for value, slot in zip(inputs, leaves(self.arguments), strict=True):
            tensor = pt.as_tensor(value)
            if tensor.ndim != len(slot.dims):
                raise TypeError(f"{self} takes {slot.name} by {slot.dims}, not as {tensor.type}")
            tensors.append(tensor.astype(slot.dtype))
        return Apply(self, tensors, [slot.type() for slot in leaves(self.results)])

    def infer_shape(self, node: Apply, shapes: Sequence[tuple]) -> list[tuple]:
        given = dict(zip(leaves(self.arguments), shapes, strict=True))
        sizes: dict[str, Tensor] = {}
        for slot, shape in reversed(given.items()):
            sizes |= dict(zip(slot.dims, shape, strict=True))
        if any(dim not in sizes for slot in leaves(self.results) for dim in slot.dims):
            raise ShapeError
        return [given.get(s) or tuple(sizes[dim] for dim in s.dims) for s in leaves(self.results)]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        results = self.kernel(*contiguous(refilled(self.arguments, inputs)))
        for storage, result in zip(outputs, leaves(results), strict=True):
            storage[0] = result


def _numba_type(slots: Slot | tuple) -> numba.types.Type:
    if isinstance(slots, Slot):
        return numba.types.Array(getattr(numba, slots.dtype), len(slots.dims), "C")
    return numba.types.BaseTuple.from_types([_numba_type(own) for own in slots], type(slots))


@register_funcify_and_cache_key(KernelOp)
def _funcify(op: KernelOp, node: Apply, **_: object) -> tuple[Callable, str | None]:
    names = {slot: f"x{k}" for k, slot in enumerate(leaves(op.arguments))}
    scope = {
        "call": linked(op.kernel, tuple(map(_numba_type, op.arguments))),
        "writable": as_writable if CAN_LINK else np.copy,
        "contiguous": np.ascontiguousarray,
        "scalar": np.array,
        "__name__": __name__,
    }

    def source(slots: Slot | tuple) -> str:
        if isinstance(slots, Slot):
            name = names[slots]
            return f"writable(contiguous({name}))" if slots.dims else f"scalar({name}.item())"
        record = "" if type(slots) is tuple else type(slots).__name__
        scope.update({record: type(slots)} if record else {})
        return f"{record}({''.join(f'{source(own)}, ' for own in slots)})"

    pick = "[0]" if isinstance(op.results, tuple) and len(op.results) == 1 else ""
    text = f"def run({', '.join(names.values())}): return call({source(op.arguments)}){pick}"
    key = f"{type(op).__qualname__}_{op.kernel.py_func.__qualname__}_{source_hash(__name__)}"
    return numba_njit(compile_numba_function_src(text, "run", scope)), key if CAN_LINK else None
