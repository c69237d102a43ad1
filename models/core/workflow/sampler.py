"""Run nutpie's NUTS on a density."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import nutpie
from nutpie import _lib
from nutpie.sample import CompiledModel

from models.core.ops.sampler_kernels import callbacks
from models.core.workflow.coordinates import Coordinates
from models.core.workflow.density import Density
from models.core.workflow.learnt_coordinates import LearntCoordinates
from models.core.workflow.options import Sampling
from models.core.workflow.threads import single_blas_thread

_STATISTICS = ("diverging", "energy", "n_steps", "depth", "step_size", "maxdepth_reached")
_EXTENSIONS = (1, 1.5, 2, 3, 4)
# Whitened, the posterior is nearly standard normal, and that part is integrated exactly. Nothing
# then limits the step, but one near pi would only flip signs.
_WHITENED = {"exact_normal_trajectory": True, "max_step_size": 1.0}


class Chains(NamedTuple):
    points: np.ndarray  # (chain, draw, unconstrained)
    statistics: dict[str, np.ndarray]
    partial: bool

    @property
    def diverged(self) -> bool:
        return bool(self.statistics["diverging"].any())


def run_nuts(
    density: Density,
    coordinates: Coordinates | LearntCoordinates,
    sampling: Sampling,
    seed: int,
    needs_more: Callable[[Chains], bool],
    progress: bool,
) -> Chains:
    """Chains run side by side and are cut at fixed lengths, so timing cannot change the draws."""
    lengths = [int(sampling.draws * k) for k in (_EXTENSIONS if sampling.extend else (1,))]
    meter = _Meter(sampling.tune, progress)

    def cut(trace: Any, length: int) -> Chains:
        if "posterior" not in trace.children or not np.isfinite(trace["posterior"]["z"]).any():
            raise KeyboardInterrupt
        z = trace["posterior"]["z"].to_numpy()[:, :length]
        statistics = {k: trace["sample_stats"][k].to_numpy()[:, :length] for k in _STATISTICS}
        drawn = np.isfinite(z[..., 0])
        if not drawn.all():  # chains of unequal length lose nothing when laid end to end
            z, statistics = z[drawn][None], {k: v[drawn][None] for k, v in statistics.items()}
        points = coordinates.points(z)
        return Chains(points, statistics, bool(drawn.sum() < sampling.chains * length))

    with single_blas_thread():
        sampler = nutpie.sample(
            _NativeModel({}, density=density, coordinates=coordinates),
            draws=lengths[-1],
            tune=sampling.tune,
            chains=sampling.chains,
            cores=sampling.chains,
            target_accept=sampling.target_accept,
            seed=seed,
            blocking=False,
            save_warmup=False,
            progress_bar=False,
            progress_callback=meter.record,
            **({} if coordinates.factor is None else _WHITENED),
        )
        finished = None
        try:
            for length in lengths:
                while finished is None and not meter.reached(length):
                    finished = _wait(sampler)
                if finished is None:
                    sampler.pause()
                chains = cut(sampler.inspect() if finished is None else finished, length)
                if length == lengths[-1] or not needs_more(chains):
                    break
                meter.say("  R-hat or ESS falls short, so the chains go on")
                if finished is None:
                    sampler.resume()
        except KeyboardInterrupt:
            chains = cut(sampler.inspect() if finished is None else finished, lengths[-1])
            chains = chains._replace(partial=True)
        finally:
            if finished is None:
                sampler.cancel()
    return chains


def _wait(sampler: Any) -> Any:
    """The trace if sampling ends within a moment, else None."""
    try:
        return sampler.wait(timeout=0.1)
    except TimeoutError:
        return None


@dataclass(frozen=True)
class _NativeModel(CompiledModel):
    """nutpie's route for compiled PyMC models; the one for Python functions holds the GIL."""

    density: Density = field(kw_only=True)
    coordinates: Coordinates | LearntCoordinates = field(kw_only=True)

    @property
    def n_dim(self) -> int:
        return self.density.size

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"z": (self.n_dim,)}

    @property
    def coords(self) -> dict[str, Any]:
        return {}

    def _make_sampler(self, settings: Any, _: Any, cores: int, *rest: Any) -> Any:
        size, packed = self.n_dim, self.coordinates.packed(self.density.address)
        (step, keep), alive = callbacks(), (self.density, packed)
        reach = self.coordinates.reach
        sizes = {"element": size}
        model = _lib.PyMcModel(
            _lib.LogpFunc(step.address, packed.ctypes.data, alive),
            _lib.ExpandFunc(size, size, keep.address, packed.ctypes.data, alive),
            _lib.PyVariable.new_variables(["z"], ["float64"], [(size,)], sizes, {"z": ["element"]}),
            size,
            sizes,
            {},
            lambda seed: np.random.default_rng(seed).uniform(-reach, reach, size),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *rest)


class _Meter:
    """Follows the slowest chain: redrawn on a terminal, a line now and then elsewhere."""

    def __init__(self, tune: int, shown: bool) -> None:
        self._tune, self._shown, self._done, self._last = tune, shown, 0, time.monotonic()

    def record(self, chains: Any) -> None:
        self._done = min(chain.finished_draws for chain in chains)

    def reached(self, length: int) -> bool:
        total, redrawn = self._tune + length, sys.stderr.isatty()
        if time.monotonic() - self._last > (0.3 if redrawn else 30.0):
            self._last = time.monotonic()
            self.say(f"  {min(self._done, total)} of {total}", end="\r" if redrawn else "\n")
        return self._done > total

    def say(self, message: str, end: str = "\n") -> None:
        if self._shown:
            print(message, end=end, file=sys.stderr, flush=True)
