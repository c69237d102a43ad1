"""Finite-element assembly and its transpose, as loops over the elements."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats, Ints


class Elements(NamedTuple):
    """Each element's matrix per unit of each coefficient, and where a sparse matrix stores it."""

    tensors: Annotated[Floats, "element term entry"]
    slots: Annotated[Ints, "element entry"]
    indices: Annotated[Ints, "stored"]  # of the pattern


@kernel
def scatter(
    coefficients: Annotated[Floats, "element term"], elements: Elements
) -> Annotated[Floats, "stored"]:
    tensors, slots, indices = elements
    values = np.zeros(len(indices))
    for e in range(len(tensors)):
        for term in range(tensors.shape[1]):
            for k in range(slots.shape[1]):
                values[slots[e, k]] += coefficients[e, term] * tensors[e, term, k]
    return values


@kernel
def gather(
    values: Annotated[Floats, "stored"], elements: Elements
) -> Annotated[Floats, "element term"]:
    tensors, slots, _ = elements
    coefficients = np.zeros(tensors.shape[:2])
    for e in range(len(tensors)):
        for term in range(tensors.shape[1]):
            for k in range(slots.shape[1]):
                coefficients[e, term] += values[slots[e, k]] * tensors[e, term, k]
    return coefficients
