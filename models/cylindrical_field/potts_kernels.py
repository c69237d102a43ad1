"""The Potts model, p(labels) = exp(coupling x agreeing neighbours) / Z, without its labels.

For labels as corners u of a simplex and F F' = adjacency + shift I, the weight of a labelling is
proportional to the mean of exp(sqrt(coupling) u . F z) over standard normal z (Hubbard, 1959;
Zhang and others, 2012). Given z the labels are independent, and so can be summed out exactly.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp, log


class HiddenLabels(NamedTuple):
    z: Annotated[Floats, "axis site"]
    strength: Annotated[Floats, ""]  # the root of the coupling
    emissions: Annotated[Floats, "regime site"]
    corners: Annotated[Floats, "regime axis"]
    entries: Annotated[Floats, "entry"]  # of F, row by row
    starts: Annotated[Ints, "row_edge"]


@tight
def _root(parent: np.ndarray, i: int) -> int:
    while parent[i] != i:
        parent[i] = i = parent[parent[i]]
    return i


@kernel
def swendsen_wang(
    labels: np.ndarray,
    edges: np.ndarray,
    classes: int,
    coupling: float,
    sweeps: int,
    rng: np.random.Generator,
) -> float:
    """Update `labels` in place. Returns the mean number of agreeing edges over the sweeps."""
    bond, total = -np.expm1(-coupling), 0
    for _ in range(sweeps):
        parent, colours = np.arange(len(labels)), rng.integers(0, classes, len(labels))
        for i, j in edges:
            if labels[i] == labels[j]:
                total += 1
                if rng.random() < bond:
                    parent[_root(parent, i)] = _root(parent, j)
        for i in range(len(labels)):
            labels[i] = colours[_root(parent, i)]
    return total / sweeps


@tight
def _spread(
    entries: np.ndarray, starts: np.ndarray, source: np.ndarray, out: np.ndarray, transposed: bool
) -> None:
    """out += F source, or F' source, in each row. F's rows end on the diagonal."""
    for i in range(source.shape[1]):
        first, count = np.uint64(starts[i]), np.uint64(starts[i + 1] - starts[i])
        column = np.uint64(i + 1) - count
        for k in range(len(source)):
            total = source[k, i] if transposed else 0.0
            if transposed:
                for j in range(count):
                    out[k, column + j] += entries[first + j] * total
            else:
                for j in range(count):
                    total += entries[first + j] * source[k, column + j]
                out[k, i] += total


@kernel
def pulls(
    z: np.ndarray, corners: np.ndarray, entries: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """(class, site): u . F z"""
    field = np.zeros(z.shape)
    _spread(entries, starts, z, field, False)
    return corners @ field


@kernel
def hidden_potts(x: HiddenLabels) -> tuple[np.ndarray, ...]:
    """The sum over sites of log sum over classes of exp(strength x pull + emission)."""
    z, strength, emissions, corners, entries, starts = x
    pull, (classes, n), root = pulls(z, corners, entries, starts), emissions.shape, strength.item()
    weights, top, mass = root * pull + emissions, np.full(n, -np.inf), np.zeros(n)
    for k in range(classes):
        top = np.maximum(top, weights[k])
    for k in range(classes):
        for i in range(n):
            weights[k, i] = exp(weights[k, i] - top[i])
            mass[i] += weights[k, i]
    total, d_z = 0.0, np.zeros(z.shape)
    for i in range(n):
        total += top[i] + log(mass[i])
    weights /= mass
    _spread(entries, starts, root * corners.T @ weights, d_z, True)
    return (
        np.array(total if np.isfinite(total) else -np.inf),
        d_z,
        np.array(np.sum(weights * pull)),
        weights,
    )
