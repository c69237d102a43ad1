"""The types of arrays, and records of them.

A kernel's arrays are annotated with their dims, as in `Annotated[Floats, "step cell"]`, and its Op
takes its types and shapes from that. A record holds NumPy arrays when a `Posterior` calls the
kernel, and tensors when a model calls the Op.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

type Tensor = TensorVariable
type Floats = np.ndarray | Tensor
type Ints = np.ndarray | Tensor
type Number = float | Floats


def leaves(record: object) -> list:
    """What a tuple holds, at any depth. Anything else is its own only leaf."""
    if isinstance(record, tuple):
        return [leaf for field in record for leaf in leaves(field)]
    return [record]


def mapped(function: Callable, record: object) -> Any:
    """The same record with `function` applied to each leaf."""
    if not isinstance(record, tuple):
        return function(record)
    return getattr(type(record), "_make", tuple)([mapped(function, field) for field in record])


def refilled(record: object, values: Iterable[object]) -> Any:
    """The same record with `values` for leaves."""
    remaining = iter(values)
    return mapped(lambda _: next(remaining), record)


def contiguous[T](record: T) -> T:
    """With every leaf a C-ordered, writable array, for which kernels are compiled."""
    return mapped(lambda leaf: np.require(leaf, requirements=["C", "W"]), record)
