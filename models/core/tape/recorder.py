"""Write down arithmetic on arrays whose shapes are known.

An array is known by the places of its elements in the work array. Slicing, transposing, joining
and broadcasting only rearrange places, and so cost nothing when the tape runs.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from models.core.tape import kernels
from models.core.tape.tape import Block, Call, Function, Tape

ZERO, ONE = 0, 1  # the places of those two numbers


class Live(NamedTuple):
    """An array that depends on the tape's argument."""

    places: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape


type Value = Live | np.ndarray


class Recorder:
    """Each step also runs as it is recorded, which is how a call's results get their shapes."""

    def __init__(self, point: np.ndarray) -> None:
        self._work, self._used = np.array([0.0, 1.0]), 2
        self._steps: list[np.ndarray | Call] = []
        self._pending: list[list[int]] = []
        self._indices, self._index_count = [np.empty(0, np.uint32)], 0
        self._known: dict[object, int] = {}  # where the result of a repeated step lies
        self._point = Block(self._stored(point), point.shape)
        self.argument = Live(_span(self._point.start, point.shape))

    def finished(self, results: Sequence[Value]) -> Tape:
        blocks = [self._block(self.places(result)) for result in results]
        self._flush()
        return Tape(self._steps, self._indices[0], self._work[: self._used], self._point, blocks)

    def places(self, value: Value) -> np.ndarray:
        if isinstance(value, Live):
            return value.places
        numbers = np.asarray(value, dtype=float)
        is_uniform = numbers.size and np.all(numbers == numbers.flat[0])
        kept = np.array(numbers.flat[0]) if is_uniform else numbers
        if (key := kept.tobytes()) not in self._known:
            self._known[key] = self._stored(kept)
        if is_uniform:
            place = {0.0: ZERO, 1.0: ONE}.get(float(kept), self._known[key])
            return np.full(numbers.shape, place)
        return _span(self._known[key], numbers.shape)

    def apply(self, what: int, *operands: Value) -> Live:
        """One of the elementwise instructions, with broadcasting."""
        arrays = np.broadcast_arrays(*map(self.places, operands))
        factors = arrays[: {kernels.MULTIPLY: 2, kernels.DIVIDE: 1}.get(what, 0)]
        if any(np.all(factor == ZERO) for factor in factors):  # even times infinity, as in PyTensor
            return Live(np.full(arrays[0].shape, ZERO))
        if what in (kernels.ADD, kernels.MULTIPLY):
            first, second = arrays
            neutral = ZERO if what == kernels.ADD else ONE
            is_needed = (first != neutral) & (second != neutral)
            # A gradient is a sum of many arrays that are zero in all but one slice.
            if 2 * is_needed.sum() < is_needed.size:
                places = np.where(first == neutral, second, first)
                places[is_needed] = self._emit(what, [first[is_needed], second[is_needed]])
                return Live(places)
        # Along an axis that every operand repeats, the result does too.
        once = tuple(
            slice(1 if all(a.strides[axis] == 0 for a in arrays) else None)
            for axis in range(arrays[0].ndim)
        )
        places = self._emit(what, [np.asarray(array[once]) for array in arrays])
        return Live(np.broadcast_to(places, arrays[0].shape))

    def add_up(self, sources: np.ndarray, targets: np.ndarray, shape: tuple[int, ...]) -> Live:
        """result.flat[t] = the sum of the numbers at the places `sources` whose target is t."""
        kept, size = sources != ZERO, int(np.prod(shape))
        order = np.argsort(targets[kept], kind="stable")
        sources, counts = sources[kept][order], np.bincount(targets[kept], minlength=size)
        places = np.full(size, ZERO)
        if counts.max(initial=0) <= 1:
            places[counts == 1] = sources
            return Live(places.reshape(shape))
        counts = counts[filled := counts > 0]
        bounds = self._indexed(sources) + np.append(0, np.cumsum(counts))
        start = self._instruction(kernels.SUM, len(counts), [self._indexed(bounds)])
        places[filled] = _span(start, counts.shape)
        return Live(places.reshape(shape))

    def call(
        self,
        prepare: Callable[..., Function],
        arguments: Sequence[Value],
        wanted: Sequence[bool] = (True,),
        *,
        any_order: bool = False,
    ) -> list[Value]:
        """The results of a `Call`. Its arguments are C-ordered, unless it takes `any_order`."""
        given = [self._block(a.places, any_order) if isinstance(a, Live) else a for a in arguments]
        self._flush()
        values = Call(prepare, given, ()).prepared(self._work)()
        blocks = [
            Block(self._stored(np.asarray(value)), np.shape(value)) if is_wanted else None
            for value, is_wanted in zip(values, wanted, strict=True)
        ]
        self._steps.append(Call(prepare, given, blocks))
        return [
            np.asarray(value) if block is None else Live(_span(block.start, block.shape))
            for block, value in zip(blocks, values, strict=True)
        ]

    def _emit(self, what: int, arrays: Sequence[np.ndarray]) -> np.ndarray:
        operands = [number for array in arrays for number in self._operand(array.ravel())]
        return _span(self._instruction(what, arrays[0].size, operands), arrays[0].shape)

    def _instruction(self, what: int, count: int, operands: list[int]) -> int:
        if (key := (what, count, *operands)) not in self._known:
            self._known[key] = out = self._reserved(count)
            row = [what, out, count, *operands]
            self._pending.append(row + [0] * (kernels.WIDTH - len(row)))
        return self._known[key]

    def _operand(self, places: np.ndarray) -> tuple[int, int]:
        """A start and a stride, after gathering places that are not evenly spaced."""
        if len(places) < 2:
            return int(places.sum()), 1
        strides = np.diff(places)
        if strides[0] >= 0 and np.all(strides == strides[0]):
            return int(places[0]), int(strides[0])
        return self._gathered(places), 1

    def _gathered(self, places: np.ndarray) -> int:
        return self._instruction(kernels.GATHER, len(places), [self._indexed(places)])

    def _block(self, places: np.ndarray, any_order: bool = False) -> Block:
        for order, flat in [("C", places.ravel()), ("F", places.T.ravel())][: 1 + any_order]:
            if np.all(np.diff(flat) == 1):
                return Block(int(flat[:1].sum()), places.shape, order)
        return Block(self._gathered(places.ravel()), places.shape)

    def _indexed(self, integers: np.ndarray) -> int:
        kept = integers.astype(np.uint32)
        if (key := ("indices", kept.tobytes())) not in self._known:
            self._known[key] = self._index_count
            self._indices.append(kept)
            self._index_count += len(kept)
        return self._known[key]

    def _reserved(self, count: int) -> int:
        start, self._used = self._used, self._used + count
        if self._used > len(self._work):
            self._work = np.append(self._work, np.zeros(self._used))
        return start

    def _stored(self, values: np.ndarray) -> int:
        start = self._reserved(values.size)
        self._work[start : self._used] = values.ravel()
        return start

    def _flush(self) -> None:
        self._indices = [np.concatenate(self._indices)]
        if self._pending:
            self._steps.append(instructions := np.array(self._pending, np.uint32))
            kernels.run(instructions, self._indices[0], self._work)
            self._pending = []


def _span(start: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(start, start + int(np.prod(shape))).reshape(shape)
