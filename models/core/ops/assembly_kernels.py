"""Finite-element assembly and its transpose, as loops over the elements."""

from typing import Any

import numpy as np

from models.core.ops.compilation import kernel


@kernel
def scatter(arrays: Any) -> tuple[np.ndarray]:
    coefficients, tensors, slots, like = arrays
    values = np.zeros(len(like))
    for e in range(len(tensors)):
        for term in range(tensors.shape[1]):
            for k in range(slots.shape[1]):
                values[slots[e, k]] += coefficients[e, term] * tensors[e, term, k]
    return (values,)


@kernel
def gather(arrays: Any) -> tuple[np.ndarray]:
    values, tensors, slots = arrays
    coefficients = np.zeros(tensors.shape[:2])
    for e in range(len(tensors)):
        for term in range(tensors.shape[1]):
            for k in range(slots.shape[1]):
                coefficients[e, term] += values[slots[e, k]] * tensors[e, term, k]
    return (coefficients,)
