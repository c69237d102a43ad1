"""Importance sampling in the coordinates that are built for NUTS.

In them the posterior is nearly standard normal. Points from a Student-t, which has heavier tails,
are weighted by the exact density, and the weights are Pareto-smoothed (Vehtari and others, 2024).
Where the weights are uneven, better coordinates are learnt from the weighted points.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special
from scipy.stats import qmc

from models.core.results.checks import MAX_PARETO_K, MIN_ESS
from models.core.results.pareto import smoothed_log_weights
from models.core.runtime.threads import thread_map
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.density import Density
from models.core.sampling.learnt_coordinates import LearntCoordinates
from models.core.sampling.matching import Evaluated, best_matched

_BATCH, _PILOT, _MOST_POINTS = 64, 256, 4096
_LEAST_DEGREES = 6
_EVEN, _LIGHT_TAIL = 0.5, 0.6  # effective points as a share of all, and Pareto k
_EVEN_ENOUGH = 0.75  # to stop learning; a normal posterior would have about 0.85
_TO_LEARN_FROM, _FEWEST_PER_DIMENSION = 8, 5  # effective points for each dimension
_ROUNDS, _MOST_PER_ROUND = 4, 1024
_NEGLIGIBLE_DROP = 14  # in log density, beyond one for each dimension
MOST_PILOTED = 16  # dimensions, beyond which so few points teach too little


@dataclass(frozen=True, eq=False)
class Weighted:
    """The first points of one scrambled Sobol sequence, carried through the `coordinates`."""

    coordinates: Coordinates | LearntCoordinates
    seed: tuple[int, int]
    points: np.ndarray
    log_density: np.ndarray  # the posterior's
    log_proposal: np.ndarray
    discarded: int = 0  # evaluations in earlier coordinates

    @classmethod
    def begun(
        cls, coordinates: Coordinates | LearntCoordinates, seed: tuple[int, int], discarded: int = 0
    ) -> Self:
        points = np.empty((0, len(coordinates.centre)))
        return cls(coordinates, seed, points, np.empty(0), np.empty(0), discarded)

    def grown(self, density: Density, count: int) -> Self:
        """To `count` points in all."""
        if count <= len(self.points):
            return self
        size, degrees = density.size, max(_LEAST_DEGREES, density.size)
        sequence = qmc.Sobol(size + 1, rng=np.random.default_rng(self.seed))
        uniform = sequence.random_base2(int(np.ceil(np.log2(count))))[len(self.points) : count]
        uniform = uniform.clip(1e-12, 1 - 1e-12)
        z = special.ndtri(uniform[:, 1:]) / np.sqrt(
            special.chdtri(degrees, uniform[:, :1]) / degrees
        )
        proposal = -(degrees + size) / 2 * np.log1p(np.sum(z**2, axis=1) / degrees)
        points = self.coordinates.points(z)
        return replace(
            self,
            points=np.vstack([self.points, points]),
            log_density=np.append(self.log_density, thread_map(density.value, points)),
            log_proposal=np.append(self.log_proposal, proposal - self.coordinates.log_jacobian(z)),
        )

    @property
    def log_ratios(self) -> np.ndarray:
        ratios = self.log_density - self.log_proposal
        return np.where(np.isfinite(ratios), ratios, -np.inf)

    @cached_property
    def _smoothed(self) -> tuple[np.ndarray, float]:
        ratios = np.maximum(np.nan_to_num(self.log_ratios - self.log_ratios.max(), nan=0.0), -700)
        (log_weights,), (k,) = smoothed_log_weights(ratios[None])
        # A tail of equal weights has no shape that could vouch for them.
        return np.exp(log_weights), np.inf if np.isnan(k) else float(k)

    @property
    def pareto_k(self) -> float:
        return self._smoothed[1]

    @property
    def ess(self) -> float:
        return float(1 / np.sum(self._smoothed[0] ** 2))

    @property
    def evenness(self) -> float:
        return self.ess / len(self.points)

    @property
    def is_even(self) -> bool:
        return self.evenness > _EVEN

    @property
    def evaluations(self) -> int:
        return self.discarded + len(self.points)

    @property
    def is_reliable(self) -> bool:
        return self.ess >= MIN_ESS and self.pareto_k <= MAX_PARETO_K

    def resampled(self, count: int) -> np.ndarray:
        """Equally weighted, by systematic resampling, and in random order."""
        rng = np.random.default_rng([*self.seed, count])
        levels = (np.arange(count) + rng.uniform()) / count
        chosen = np.searchsorted(np.cumsum(self._smoothed[0])[:-1], levels)
        return self.points[rng.permutation(chosen)]

    @property
    def highest(self) -> tuple[np.ndarray, float]:
        """The point of highest posterior density, and its log density."""
        at = np.argmax(np.nan_to_num(self.log_density, nan=-np.inf))
        return self.points[at], float(self.log_density[at])

    @property
    def evaluated(self) -> Evaluated:
        """The weights are flattened, since a chain sticks in a tail that is fitted badly."""
        known = np.where(np.isfinite(self.log_ratios), self.log_density, -np.inf)
        matters = known >= known.max() - self.points.shape[1] - _NEGLIGIBLE_DROP
        weights = np.sqrt(self._smoothed[0][matters])
        return Evaluated(self.points[matters], known[matters], self.ess * weights / weights.sum())


def adapted(
    density: Density, coordinates: Coordinates, seed: int, peak: float = np.inf
) -> Weighted:
    """A small sample, in coordinates that are learnt from all the earlier ones until it is even.

    One with a log density above `peak` is returned at once, for it shows that a mode was missed.
    """
    sample = Weighted.begun(coordinates, (seed, 0)).grown(density, _PILOT)
    earlier: list[Weighted] = []
    for attempt in range(1, _ROUNDS + 1 if density.size <= MOST_PILOTED else 0):
        if sample.evenness > _EVEN_ENOUGH and sample.pareto_k < _LIGHT_TAIL:
            return sample
        wanted = _TO_LEARN_FROM * density.size / sample.evenness
        sample = sample.grown(density, _in_batches(min(wanted, _MOST_PER_ROUND)))
        if sample.highest[1] > peak:
            return sample
        if (learnt := _learnt_from([*earlier, sample])) is None:
            break
        earlier.append(sample)
        sample = Weighted.begun(learnt, (seed, attempt), sample.evaluations).grown(density, _PILOT)
    best = max([sample, *earlier], key=lambda own: own.evenness)
    if not best.is_even:  # then the last, which has learnt from all that the others found
        return sample
    return replace(best, discarded=sample.evaluations - len(best.points))


def _learnt_from(samples: list[Weighted]) -> LearntCoordinates | None:
    """None if too few of the points have any weight."""
    draws = np.vstack([sample.resampled(int(2 * sample.ess)) for sample in samples])
    if len(np.unique(draws, axis=0)) < _FEWEST_PER_DIMENSION * draws.shape[1]:
        return None
    parts = zip(*(sample.evaluated for sample in samples), strict=True)
    return best_matched(draws, Evaluated(*map(np.concatenate, parts)))


def completed(density: Density, sample: Weighted) -> Weighted:
    """With more points until it is reliable, or until it is plain that it will not become so."""
    while not sample.is_reliable and len(sample.points) < _MOST_POINTS:
        needed = MIN_ESS / sample.evenness
        if needed > 2 * _MOST_POINTS:
            break
        count = max(needed, 2 * len(sample.points) if sample.ess >= MIN_ESS else 0)
        sample = sample.grown(density, min(_in_batches(count), _MOST_POINTS))
    return sample


def _in_batches(count: float) -> int:
    return _BATCH * int(np.ceil(count / _BATCH))
