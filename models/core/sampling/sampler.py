"""Run nutpie's NUTS on a density."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from models.core.contract.options import Sampling
from models.core.runtime.progress import Progress, say
from models.core.runtime.threads import available_cores, single_blas_thread
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.density import Density
from models.core.sampling.draw_store import LARGE, DrawStore
from models.core.sampling.leading import AnyCoordinates, Leading
from models.core.sampling.nutpie_models import nutpie_model
from models.core.sampling.sheared import Sheared

if TYPE_CHECKING:
    from nutpie.sample import _BackgroundSampler

_STATISTICS = ("diverging", "energy", "n_steps", "depth", "step_size", "maxdepth_reached")
_EXTENSIONS = (1, 1.25, 1.6, 2, 2.5, 3.2, 4, 5, 6.4, 8, 11, 16, 20)
_ENOUGH_KEPT = 1000  # draws per chain of a large model
_MOST_TIMES, _ALWAYS_ALLOWED = 8, 4000  # of the draws asked for; draws
# Whitened, the posterior is nearly standard normal, and that part is integrated exactly. Nothing
# then limits the step, but one near pi would only flip signs.
_WHITENED = {"exact_normal_trajectory": True, "max_step_size": 1.0}
# A normal's orbit makes a draw independent after a quarter turn. NUTS would go on to a half turn,
# where the draw's mirror image adds nothing to what is known of the spread. nutpie's
# target_integration_time must not stand in for the depth: it skips some checks, and biases draws.
_NEARLY_NORMAL = _WHITENED | {"max_step_size": 0.8, "maxdepth": 2}
_DEEPEST_LEADING = 5  # each of such a model's gradients is a factorisation
_DEEPEST_UNSCALED = 7  # until its scales are learnt, a chain may take 1,023 steps for a draw
_LOOK_EVERY = 0.02  # seconds, which a chain may run beyond the length that is wanted


class Chains(NamedTuple):
    points: np.ndarray  # (chain, draw, unconstrained)
    statistics: dict[str, np.ndarray]
    partial: bool
    thinning: int = 1  # one draw in so many was kept

    @property
    def diverged(self) -> bool:
        return bool(np.any(self.statistics.get("diverging", False)))


class ChainSetup(NamedTuple):
    """With the density, all that decides a chain's draws."""

    coordinates: AnyCoordinates
    sampling: Sampling
    seed: int
    start: np.ndarray | None = None  # in place of a random one


type Trace = dict[str, np.ndarray]  # of one chain: "z" and the statistics, by draw
type Elsewhere = Callable[[list[ChainSetup], int], list[Trace]]


def run_nuts(
    density: Density,
    coordinates: AnyCoordinates,
    sampling: Sampling,
    seed: int,
    needs_more: Callable[[Chains], bool],
    progress: bool,
    elsewhere: Elsewhere | None = None,
) -> Chains:
    """Each chain has its own seed and is cut at fixed lengths, so neither timing nor the machine
    that it runs on can change the draws."""
    lengths = [int(sampling.draws * k) for k in (_EXTENSIONS if sampling.extend else (1,))]
    lengths = [n for n in lengths if n <= max(_MOST_TIMES * sampling.draws, _ALWAYS_ALLOWED)]
    seeds = np.random.SeedSequence(seed).generate_state(sampling.chains)
    starts = coordinates.starts if isinstance(coordinates, Sheared) else [None] * len(seeds)
    setups = [
        ChainSetup(coordinates, sampling, int(k), z) for k, z in zip(seeds, starts, strict=True)
    ]
    traces: list[Trace] = []
    with single_blas_thread(), ExitStack() as stack:
        here = [] if elsewhere else [_Chain(density, setup, lengths[-1]) for setup in setups]
        for chain in here:
            stack.callback(chain.cancel)
        try:
            for length in lengths:
                _advance(here, length, sampling.tune, progress)
                if elsewhere and (not traces or len(traces[0]["z"]) < length):
                    # A finished task cannot be resumed, so each runs further than is asked.
                    traces = elsewhere(setups, min(2 * length, lengths[-1]))
                chains = _cut(traces or [chain.trace() for chain in here], setups, length)
                if length == lengths[-1] or not needs_more(chains):
                    break
                say(progress, "  R-hat or ESS falls short, so the chains go on")
                chains = chains._replace(points=np.empty(0))  # or they would be held twice
        except KeyboardInterrupt:
            return _end_to_end(traces or [chain.trace() for chain in here], coordinates)
    return chains


def run_chain(density: Density, setup: ChainSetup, length: int) -> Trace:
    with single_blas_thread():
        chain = _Chain(density, setup, length)
        _advance([chain], length, setup.sampling.tune, shown=False)
    return chain.trace()


def _advance(chains: list["_Chain"], length: int, tune: int, shown: bool) -> None:
    def done() -> int:
        return sum(min(chain.done, tune + length) for chain in chains)

    # Chains that share a core take turns, since they would fight over Python's lock.
    turns = max(len(chains) // available_cores(), 1)
    at_once = -(-len(chains) // turns)
    with Progress("Draws", len(chains) * (tune + length), shown, done()) as progress:
        while unfinished := [chain for chain in chains if not chain.pauses_at(length)]:
            for chain in (running := unfinished[:at_once]):
                chain.run_for(_LOOK_EVERY / len(running))
            progress.reach(done())


def _cut(traces: list[Trace], setups: list[ChainSetup], length: int) -> Chains:
    """A large model's chains that had to go on mix slowly, so thinning loses next to nothing."""
    (coordinates, sampling, _, _), kept = setups[0], []
    size = len(coordinates.centre)
    every = max(length // max(sampling.draws, _ENOUGH_KEPT), 1) if size >= LARGE else 1
    chosen = np.arange(0, length, every)
    points = np.empty((len(setups), len(chosen), size))
    for own, trace in zip(points, traces, strict=True):
        own[:] = coordinates.points(trace["z"][chosen].astype(float))
        # A kept draw answers for the divergences of those that are dropped after it.
        diverging = np.logical_or.reduceat(trace["diverging"][:length], chosen)
        kept.append({name: trace[name][chosen] for name in _STATISTICS} | {"diverging": diverging})
    statistics = {name: np.stack([own[name] for own in kept]) for name in _STATISTICS}
    return Chains(points, statistics, partial=False, thinning=every)


def _end_to_end(traces: list[Trace], coordinates: AnyCoordinates) -> Chains:
    """Interrupted chains differ in length, and laid end to end they lose nothing."""
    if not (traces := [trace for trace in traces if trace]):
        raise KeyboardInterrupt
    joined = {name: np.concatenate([trace[name] for trace in traces])[None] for name in traces[0]}
    return Chains(coordinates.points(joined.pop("z").astype(float)), joined, partial=True)


class _Chain:
    """A sampler in a thread of its own, which starts when it is first told to run."""

    def __init__(self, density: Density, setup: ChainSetup, longest: int) -> None:
        self._density, self._setup, self._longest = density, setup, longest
        self._store = DrawStore(setup.sampling.tune + longest, density.size)
        self._sampler: _BackgroundSampler | None = None
        self._finished: xr.DataTree | None = None
        self._is_running = False

    @property
    def done(self) -> int:
        """Draws, with those of the warm-up."""
        return self._store.filled

    def run_for(self, seconds: float) -> None:
        """It goes on after that, until it is paused."""
        if self._sampler is None:
            self._sampler = self._started()
        elif not self._is_running:
            self._sampler.resume()
        self._is_running = True
        with suppress(TimeoutError):
            self._finished = self._sampler.wait(timeout=seconds)

    def _started(self) -> "_BackgroundSampler":
        import nutpie  # here, since it is slow to load and the Laplace method does without it

        coordinates, sampling, seed, start = self._setup
        return nutpie.sample(
            nutpie_model(self._density, coordinates, self._store, start),
            draws=self._longest,
            tune=sampling.tune,
            chains=1,
            cores=1,
            target_accept=sampling.target_accept,
            seed=seed,
            blocking=False,
            save_warmup=False,
            progress_bar=False,
            **_orbits(coordinates),
        )

    def pauses_at(self, length: int) -> bool:
        if self._finished is not None:
            return True
        # One draw more, since nutpie records a draw's statistics after the draw is stored.
        reached = length < self.done - self._setup.sampling.tune < self._longest
        if reached and self._sampler and self._is_running:
            self._sampler.pause()
            self._is_running = False
        return reached

    def cancel(self) -> None:
        if self._sampler and self._finished is None:
            self._sampler.cancel()

    def trace(self) -> Trace:
        """Empty until the warm-up is over."""
        if self._sampler is None:
            return {}
        tree = self._sampler.inspect() if self._finished is None else self._finished
        if "posterior" not in tree.children or not tree["posterior"].sizes.get("draw"):
            return {}
        statistics = {name: tree["sample_stats"][name].to_numpy()[0] for name in _STATISTICS}
        return statistics | {"z": self._store.rows(tree["posterior"]["row"].to_numpy().ravel())}


def _orbits(coordinates: AnyCoordinates) -> Mapping[str, float]:
    """nutpie's settings for what is known of the posterior in these coordinates."""
    if isinstance(coordinates, Coordinates) and coordinates.has_normal_states:
        return _WHITENED | {"maxdepth": _DEEPEST_UNSCALED}
    if coordinates.factor is None and not isinstance(coordinates, Sheared):
        return {}
    if coordinates.is_nearly_normal:
        return _NEARLY_NORMAL
    return _WHITENED | ({"maxdepth": _DEEPEST_LEADING} if isinstance(coordinates, Leading) else {})
