"""Substeps of diffusion between cells, and their gradient.

The cells are laid in the slots of a strip, where each one's neighbour in the next row is a fixed
stride away. The loops then vectorise, which they cannot with a table of neighbours.
"""

from typing import NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight


class Strip(NamedTuple):
    """Its first and last `stride` slots are empty, as are others that no cell needs."""

    slots: np.ndarray  # of the cells
    stride: int
    exchange: np.ndarray  # (direction, slot): the share swapped with the next cell that way
    work: np.ndarray  # (2, stage, slot)


@kernel
def strip_of(slots: np.ndarray, stride: int, substeps: int, exchange: np.ndarray) -> Strip:
    """From the exchange by cell."""
    vectors = (slots[-1] - stride) // 8 + 1
    laid = np.zeros((2, 8 * vectors + 2 * stride))
    for direction in range(2):
        _lay(slots, exchange[direction], laid[direction])
    return Strip(slots, stride, laid, np.zeros((2, substeps + 1, laid.shape[1])))


@tight
def _lay(slots: np.ndarray, by_cell: np.ndarray, by_slot: np.ndarray) -> None:
    for i in range(len(slots)):
        by_slot[np.uint64(slots[i])] = by_cell[i]


@tight
def pick(slots: np.ndarray, by_slot: np.ndarray, by_cell: np.ndarray) -> None:
    for i in range(len(slots)):
        by_cell[i] = by_slot[np.uint64(slots[i])]


@tight
def _swap(strip: Strip, field: np.ndarray, out: np.ndarray) -> None:
    east, north = strip.exchange[0], strip.exchange[1]
    one, stride = np.uint64(1), np.uint64(strip.stride)  # unsigned indices need no wrapping
    for i in range(stride, np.uint64(len(field)) - stride):
        own = field[i]
        along = east[i] * (field[i + one] - own) + east[i - one] * (field[i - one] - own)
        up, down = field[i + stride] - own, field[i - stride] - own
        out[i] = own + along + north[i] * up + north[i - stride] * down


@tight
def _stage(strip: Strip, field: np.ndarray, stages: np.ndarray) -> None:
    """`stages` gets the field by slot, and then as it is after each substep."""
    _lay(strip.slots, field, stages[0])
    for s in range(len(stages) - 1):
        _swap(strip, stages[s], stages[s + 1])


@tight
def diffuse(strip: Strip, field: np.ndarray, out: np.ndarray) -> None:
    _stage(strip, field, strip.work[0])
    pick(strip.slots, strip.work[0, -1], out)


@tight
def _add_gaps(strip: Strip, a: np.ndarray, b: np.ndarray, apart: int, out: np.ndarray) -> None:
    """Less the product of how much a and b differ between each slot and that so far `apart`."""
    for i in range(np.uint64(strip.stride), np.uint64(len(out) - strip.stride)):
        j = i + np.uint64(apart)
        out[i] -= (a[j] - a[i]) * (b[j] - b[i])


@tight
def diffuse_pullback(
    strip: Strip, field: np.ndarray, pull: np.ndarray, d_exchange: np.ndarray
) -> None:
    """Carry `pull` back to the `field`, and add to the gradient in the exchange by slot."""
    pulls, stages = strip.work[0], strip.work[1, :-1]
    _stage(strip, field, stages)
    diffuse(strip, pull, pull)  # which is its own transpose
    for s in range(len(stages)):
        later = pulls[len(stages) - 1 - s]
        _add_gaps(strip, stages[s], later, 1, d_exchange[0])
        _add_gaps(strip, stages[s], later, strip.stride, d_exchange[1])
