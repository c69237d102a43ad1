"""Run nutpie's NUTS on a density."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from models.core.workflow.density import Density
from models.core.workflow.laplace import Mode
from models.core.workflow.options import Sampling
from models.core.workflow.threads import available_cores, single_blas_thread

_STATISTICS = ("diverging", "energy", "n_steps", "depth", "step_size", "maxdepth_reached")
_OVERDISPERSION = 2.0


class Chains(NamedTuple):
    points: np.ndarray  # (chain, draw, unconstrained)
    statistics: dict[str, np.ndarray]
    partial: bool


def run_nuts(
    density: Density, start: Mode | np.ndarray, sampling: Sampling, seed: int, progress: bool
) -> Chains:
    """Sample in the coordinates that a `Mode` whitens, or as they are from around a point."""
    centre, factor = (start.point, start.factor) if isinstance(start, Mode) else (start, None)

    def logp(z: np.ndarray) -> tuple[float, np.ndarray]:
        if factor is None:
            return density(centre + z)
        value, gradient = density(centre + factor @ z)
        return value, gradient @ factor

    def initial_point(chain_seed: int | None) -> np.ndarray:
        rng = np.random.default_rng(chain_seed)
        if factor is None:
            return rng.uniform(-1, 1, density.size)
        return rng.uniform(-_OVERDISPERSION, _OVERDISPERSION, density.size)

    compiled = from_pyfunc(
        density.size,
        lambda: logp,
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype("float64")],
        [(density.size,)],
        ["z"],
        make_initial_point_fn=initial_point,
    )
    on_terminal = progress and sys.stderr.isatty()
    with single_blas_thread():
        sampler = nutpie.sample(
            compiled,
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=min(sampling.chains, available_cores()),
            target_accept=sampling.target_accept,
            seed=seed,
            blocking=False,
            save_warmup=False,
            progress_bar=on_terminal,
            progress_callback=_progress_lines() if progress and not on_terminal else None,
        )
        try:
            trace = sampler.wait()
        except KeyboardInterrupt:
            trace = sampler.abort()

    if "posterior" not in trace.children or not np.isfinite(trace["posterior"]["z"]).any():
        raise KeyboardInterrupt
    z = trace["posterior"]["z"].to_numpy()
    statistics = {name: trace["sample_stats"][name].to_numpy() for name in _STATISTICS}
    drawn = np.isfinite(z[..., 0])
    partial = drawn.sum() < sampling.chains * sampling.draws
    if not drawn.all():  # chains of unequal length lose nothing when laid end to end
        z, statistics = z[drawn][None], {k: v[drawn][None] for k, v in statistics.items()}
    return Chains(centre + (z if factor is None else z @ factor.T), statistics, bool(partial))


def _progress_lines(seconds_apart: float = 20.0) -> Callable[[Any], None]:
    """For logs and notebooks, where a redrawn bar would be noise."""
    last = time.monotonic()

    def show(chains: Any) -> None:
        nonlocal last
        if time.monotonic() - last > seconds_apart:
            last = time.monotonic()
            share = sum(c.finished_draws for c in chains) / sum(c.total_draws for c in chains)
            print(f"  {share:.0%}", file=sys.stderr, flush=True)

    return show
