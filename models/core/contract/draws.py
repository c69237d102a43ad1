"""A problem and its posterior draws: what a model's checks, tables and maps are computed from."""

from collections.abc import Callable, Mapping
from typing import Any, Final, Self

import numpy as np
import xarray as xr

from models.core.contract.problem import Problem
from models.core.runtime.threads import thread_map

type Draw = Mapping[str, np.ndarray]
type Run = dict[str, Any]  # as in run.json

PREDICTIVE_DRAWS = 1000


class Draws[P: Problem]:
    shows_progress = True

    def __init__(self, problem: P, draws: xr.DataTree, run: Run) -> None:
        self.problem: Final = problem
        self.draws, self.run = draws, run
        self._results: dict = {}

    def once[T](self, function: Callable[[Self], T]) -> T:
        """`function` of these draws, which is kept."""
        if function not in self._results:
            self._results[function] = function(self)
        return self._results[function]

    @property
    def diverging(self) -> np.ndarray:
        """(chain, draw); empty for draws that are not from NUTS."""
        statistics = self.draws["sample_stats"]
        return statistics["diverging"].to_numpy() if "diverging" in statistics else np.empty((0, 0))

    def samples(self, name: str) -> np.ndarray:
        """One variable's draws, chain after chain."""
        values = self.draws["posterior"][name].to_numpy()
        return values.reshape(-1, *values.shape[2:])

    def map_draws[T](
        self, function: Callable[[Draw, np.random.Generator], T], count: int = PREDICTIVE_DRAWS
    ) -> list[T]:
        """Apply `function` to evenly spaced draws, each with the same random stream every time."""
        arrays = {str(name): self.samples(str(name)) for name in self.draws["posterior"].data_vars}
        total = len(next(iter(arrays.values())))

        def apply(index: int) -> T:
            draw = {name: array[index] for name, array in arrays.items()}
            return function(draw, np.random.default_rng([self.run["seed"], 2, index]))

        count = min(count, total)
        label = "Using the draws" if self.shows_progress else ""
        return thread_map(apply, (k * total // count for k in range(count)), label)
