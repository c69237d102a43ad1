"""A recorded function of one vector, which several threads can run at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from models.core.tape import kernels

type Function = Callable[..., Sequence[np.ndarray]]


class Block(NamedTuple):
    """An array that lies in one piece in the work array."""

    start: int
    shape: tuple[int, ...]
    order: str = "C"

    def view(self, work: np.ndarray) -> np.ndarray:
        values = work[self.start : self.start + int(np.prod(self.shape))]
        return (
            values.reshape(self.shape[::-1]).T if self.order == "F" else values.reshape(self.shape)
        )


class Call(NamedTuple):
    """A step for a kernel or a library. `prepare` takes the arguments once, and gives the call."""

    prepare: Callable[..., Function]
    arguments: Sequence[Block | np.ndarray]
    results: Sequence[Block | None]  # None for one that nothing reads

    def prepared(self, work: np.ndarray) -> Function:
        return self.prepare(*(a.view(work) if isinstance(a, Block) else a for a in self.arguments))

    def bound(self, work: np.ndarray) -> Callable[[], None]:
        function = self.prepared(work)
        targets = [(k, own.view(work)) for k, own in enumerate(self.results) if own is not None]

        def step() -> None:
            try:
                values = function()
            except (ArithmeticError, ValueError):  # such as a failed factorisation
                values = [np.array(np.nan)] * len(self.results)
            for k, target in targets:
                target[...] = values[k]

        return step


class Tape:
    """Its steps are runs of instructions for `kernels.run`, and the calls between them."""

    def __init__(
        self,
        steps: Sequence[np.ndarray | Call],
        indices: np.ndarray,
        work: np.ndarray,
        point: Block,
        results: Sequence[Block],
    ) -> None:
        self.steps, self._indices, self._work = steps, indices, work
        self._point, self._results = point, results
        self._idle: list[tuple[np.ndarray, list[Callable[[], None]], list[np.ndarray]]] = []

    def __call__(self, point: np.ndarray) -> list[np.ndarray]:
        try:
            own = self._idle.pop()
        except IndexError:  # every copy of the work array is in another thread's use
            own = self._copy()
        argument, steps, results = own
        argument[:] = point
        with np.errstate(all="ignore"):
            for step in steps:
                step()
        values = [result.copy() for result in results]
        self._idle.append(own)
        return values

    def _copy(self) -> tuple[np.ndarray, list[Callable[[], None]], list[np.ndarray]]:
        work = aligned(self._work)
        steps = [
            step.bound(work)
            if isinstance(step, Call)
            else partial(kernels.run, step, self._indices, work)
            for step in self.steps
        ]
        return self._point.view(work), steps, [result.view(work) for result in self._results]


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, for BLAS may round by where its arguments lie."""
    spare = np.empty(len(values) + 8)
    copy = spare[-spare.ctypes.data % 64 // 8 :][: len(values)]
    copy[:] = values
    return copy
