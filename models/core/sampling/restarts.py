"""Judge a run of NUTS, and go on or start again where that helps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from models.core.contract.options import Sampling
from models.core.results.checks import (
    has_mixed,
    least_ess,
    longer_may_help,
    mixes_slowly,
    sampler_summary,
)
from models.core.runtime.progress import say
from models.core.sampling.building import labelled
from models.core.sampling.density import Density
from models.core.sampling.leading import AnyCoordinates, Leading
from models.core.sampling.learnt_coordinates import LearntCoordinates
from models.core.sampling.sampler import Chains

_CAREFUL_ACCEPT = (0.9, 0.97)
_DRAWS_PER_DIMENSION, _MOST_LEARNT = 8, 150  # for learning coordinates
# Effective draws per draw. Below this, three steps a draw cost more in all than seven or more do.
_LEAST_SHORT_EFFICIENCY = 0.07


class Expander:
    """Points (chain, draw) as named variables. Chains that went on are expanded where they grew."""

    def __init__(self, density: Density) -> None:
        self._density, self._trail = density, np.empty((0, 0))  # one coordinate of each draw
        self._computed: dict[str, np.ndarray] = {}
        self._summary: pd.DataFrame | None = None

    def __call__(self, points: np.ndarray) -> xr.Dataset:
        done = self._trail.shape[1]
        if not np.array_equal(points[:, :done, 0], self._trail):
            self._computed.clear()  # first, so that the old and the new are not both held
            self._computed, self._summary = self._density.computed(points), None
        elif points.shape[1] > done:
            for name, added in self._density.computed(points[:, done:]).items():
                self._computed[name] = np.hstack([self._computed[name], added])
            self._summary = None
        self._trail = points[..., 0].copy()
        return labelled(self._density.model, self._density.expand(points, self._computed))

    def summary(self, points: np.ndarray) -> pd.DataFrame:
        posterior = self(points)
        if self._summary is None:
            self._summary = sampler_summary(posterior)
        return self._summary


def _relearnt(earlier: AnyCoordinates, learnt: LearntCoordinates, is_last: bool) -> AnyCoordinates:
    """A nested model's states are as normal as they were, so its orbits stay short for one try."""
    if isinstance(earlier, Leading):
        return replace(earlier, first=learnt, is_nearly_normal=not is_last)
    return learnt


def _with_short_orbits(
    run: Callable[..., Chains], coordinates: AnyCoordinates, sampling: Sampling, expand: Expander
) -> Chains:
    """These chains go on only while they are efficient enough to beat full orbits."""

    def needs_more(chains: Chains) -> bool:
        if chains.diverged:
            return False
        summary, draws = expand.summary(chains.points), chains.points[..., 0].size
        return least_ess(summary) >= _LEAST_SHORT_EFFICIENCY * draws and longer_may_help(summary)

    return run(replace(coordinates, is_nearly_normal=True), sampling, needs_more=needs_more)


def with_restarts(
    run: Callable[..., Chains],
    coordinates: AnyCoordinates,
    sampling: Sampling,
    expand: Expander,
    progress: bool,
    is_untested: bool = False,
) -> tuple[Chains, Sampling]:
    """A run that diverges or mixes slowly is repeated, in coordinates learnt from its draws.

    Whitened coordinates that no pilot has tested are first tried as if they were nearly normal.
    """
    # Of a nested model, only the parameters' coordinates are learnt.
    size = len((coordinates.first if isinstance(coordinates, Leading) else coordinates).centre)
    learnable = sampling.chains * sampling.draws >= _DRAWS_PER_DIMENSION * size
    # Unwhitened chains adapt their own scales, which suit many latent variables better.
    learnable &= coordinates.factor is not None or size <= _MOST_LEARNT
    retries, chains = list(_CAREFUL_ACCEPT if sampling.extend else ()), None

    def verdict(chains: Chains) -> str:
        if chains.partial:
            return "stop"
        if chains.diverged and retries:
            return "retry"
        summary = expand.summary(chains.points)
        # Coordinates that a pilot has passed are seldom bettered by a short run's draws.
        count = chains.points[..., 0].size // (3 if coordinates.is_nearly_normal else 1)
        if (learnable or coordinates.is_nearly_normal) and retries and mixes_slowly(summary, count):
            return "retry"
        return "go on" if longer_may_help(summary) else "stop"

    try:
        if is_untested and sampling.extend:
            chains = _with_short_orbits(run, coordinates, sampling, expand)
            if chains.partial or (not chains.diverged and has_mixed(expand.summary(chains.points))):
                return chains, sampling
            say(progress, "Short orbits do not suit this posterior, so sampling starts again")
        while True:
            chains = run(coordinates, sampling, needs_more=lambda c: verdict(c) == "go on")
            if not retries or verdict(chains) != "retry":
                return chains, sampling
            cause = "Some transitions diverged" if chains.diverged else "The chains mix slowly"
            say(progress, f"{cause}, so sampling starts again")
            draws = chains.points[..., :size].reshape(-1, size) if learnable else np.empty((0, 1))
            if len(draws := np.unique(draws, axis=0)) > _DRAWS_PER_DIMENSION / 2 * size:
                learnt = LearntCoordinates.from_draws(draws)
                coordinates = _relearnt(coordinates, learnt, is_last=len(retries) == 1)
            else:
                coordinates = replace(coordinates, is_nearly_normal=False)
                del retries[:-1]
            accept = max(sampling.target_accept, retries.pop(0))
            if not retries:  # the last try must take smaller steps than a careful first one did
                accept = max(accept, 1 - (1 - sampling.target_accept) / 4)
            sampling = replace(sampling, target_accept=accept)
    except KeyboardInterrupt:  # between runs or in a warm-up, when the last run is all there is
        if chains is None:
            raise
        return chains._replace(partial=True), sampling
