"""What lets one equation serve a model, in PyTensor, and its posterior, in NumPy.

PyTensor is never loaded for the sake of NumPy's arrays.
"""

import sys
from types import ModuleType

import numpy as np
from scipy import special

from models.core.ops.records import Floats, Ints, Number, leaves, mapped


def is_tensor(*values: object) -> bool:
    """Whether any of the values, or of their fields, is symbolic."""
    graph = sys.modules.get("pytensor.graph")
    return graph is not None and any(isinstance(leaf, graph.Variable) for leaf in leaves(values))


def library_of(*values: object) -> ModuleType:
    """`pytensor.tensor` for symbolic values, and otherwise `numpy`."""
    return sys.modules["pytensor.tensor"] if is_tensor(*values) else np


def shared[T](data: T) -> T:
    """An array, or a record of them, as shared variables, which stay out of the compiled graph."""
    import pytensor

    return mapped(lambda array: pytensor.shared(np.array(array, order="C")), data)


def data_for[T](parameter: object, data: T) -> T:
    """The data as `shared` if they are to meet a symbolic parameter, and otherwise as they are."""
    return shared(data) if is_tensor(parameter) else data


def placed(values: Floats, at: tuple[Ints, ...], like: Floats) -> Floats:
    """An array shaped `like` another, with `values` at these indices and zero elsewhere."""
    if is_tensor(values):
        return library_of(values).zeros_like(like)[at].set(values)
    array = np.zeros(like.shape)
    array[at] = values
    return array


def gammaln(x: Number) -> Floats:
    return (library_of(x) if is_tensor(x) else special).gammaln(x)
