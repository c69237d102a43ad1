"""What the frames on both sides say about one with gaps, as in Fraser and Potter's (1969) smoother.

The frames are forecast once forwards and once backwards, and the two are blended by their
precisions. How well the blend does is learnt where the frames were seen, as a `Law` of its own.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.wavelet_dynamics.moving.gaps import Guess, completed
from models.wavelet_dynamics.moving.images import blurred, cosines
from models.wavelet_dynamics.moving.outlook import Law
from models.wavelet_dynamics.moving.sequence import Sequence, best_spread

_PASSES, _MOST_PIXELS = 5, 1_000_000  # of the frames from which the law is learnt
_RIDGE, _ROUGHEST = 0.003, 9.0
_USUAL_PIXELS = 20  # a frame's roughness is shrunk as if so many more had the usual one


class _OneWay(NamedTuple):
    """What is kept of an outlook, for every frame."""

    expected: np.ndarray
    variance: np.ndarray


def _one_way(sequence: Sequence, law: Law, steps: set[int], backwards: bool) -> dict[int, _OneWay]:
    seen, kept = np.isfinite(sequence.images), {}
    order = list(range(len(seen)))[:: -1 if backwards else 1]
    # An outlook takes the gaps of its first frame to have been seen a step before.
    unknown, spread = seen.any(axis=0) & ~seen[order[0]], np.nanvar(sequence.images)
    for t, (outlook, _) in zip(order[1:], sequence.outlooks(law, backwards), strict=False):
        if t in steps:
            variance = outlook.scale**2 + spread * blurred(unknown * 1.0, 2.0) ** 4
            kept[t] = _OneWay(outlook.expected, variance)
        unknown &= ~seen[t]
    return kept


@dataclass(frozen=True, eq=False)
class Hindsight:
    sequence: Sequence
    forecasting: Law
    before: dict[int, _OneWay]
    after: dict[int, _OneWay]

    @classmethod
    def of(cls, sequence: Sequence, forecasting: Law, steps: set[int]) -> Self:
        """For these steps alone."""
        before, after = (_one_way(sequence, forecasting, steps, own) for own in (False, True))
        return cls(sequence, forecasting, before, after)

    @cached_property
    def _standing(self) -> list[np.ndarray]:
        """By ring, the mean of the odd frames and of the even, so that none predicts itself."""
        canvas, means = self.sequence.canvas, []
        for half in (self.sequence.images[1::2], self.sequence.images[::2]):
            with np.errstate(invalid="ignore"):
                mean = np.nansum(half, axis=0) / np.isfinite(half).sum(axis=0)
            means.append(canvas.ring_parts(completed(canvas, mean, self.forecasting.variances)))
        return means

    def _terms(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """The features, and the terms of the variance."""
        before, after, canvas = self.before[t], self.after[t], self.sequence.canvas
        share = after.variance / (before.variance + after.variance)
        blend, ones = share * before.expected + (1 - share) * after.expected, np.ones(canvas.shape)
        features = np.array([*canvas.ring_parts(blend), *self._standing[t % 2]])
        disagreement = blurred((before.expected - after.expected) ** 2, 2.0)
        level = np.maximum(blend - self.sequence.dry(t), 0.0)
        return features, np.array([ones, share * before.variance, disagreement, level])

    def guess(self, t: int, law: Law) -> Guess:
        """For any step but the last."""
        if t == 0:
            mean, variance = self.after[0]
            guess = Guess(mean, np.sqrt(variance), self.forecasting.variances)
        else:
            guess = _guess(law, *self._terms(t))
        # The pixels that were seen tell whether this frame is rougher than most.
        canvas, errors = self.sequence.canvas, (self.sequence.images[t] - guess.mean) / guess.scale
        whole = cosines(completed(canvas, errors, guess.variances))
        squares, seen = np.sum(whole**2 / guess.variances[canvas.rings]), np.isfinite(errors).sum()
        ratio = (squares + _USUAL_PIXELS) / (seen + _USUAL_PIXELS)
        return guess._replace(scale=guess.scale * np.clip(ratio, 1 / _ROUGHEST, _ROUGHEST) ** 0.5)

    def improved(self, law: Law) -> Law:
        """The weights, the spectrum and the variance terms, with gaps drawn anew."""
        canvas, samples, products, seen = self.sequence.canvas, [], [], 0.0
        for t in self.before:
            image, (features, terms) = self.sequence.images[t], self._terms(t)
            mean, scale, _ = _guess(law, features, terms)
            errors, is_seen = (image - mean) / scale, np.isfinite(image)
            drawn = completed(canvas, errors, law.variances, np.random.default_rng(t))
            columns = cosines(np.array([mean + scale * drawn, *features]) / scale)
            products.append(is_seen.mean() * canvas.products_by_ring(columns))
            samples.append(np.array([(image - mean) ** 2, scale**2, *terms])[:, is_seen])
            seen += is_seen.mean()
        pooled = np.sum(products, axis=0)
        weights = _weights(pooled.sum(axis=0))
        contrast = np.append(1.0, -weights)
        variances = np.maximum(pooled @ contrast @ contrast / (seen * canvas.ring_sizes), 1e-9)
        variances /= np.average(variances, weights=canvas.ring_sizes)
        return Law(weights, variances, best_spread(*np.split(np.hstack(samples), [1, 2])))


def _weights(products: np.ndarray) -> np.ndarray:
    """Least squares, with a weak pull towards the blend alone."""
    usual = np.repeat([1.0, 0.0], len(products) // 2)
    ridge = _RIDGE * np.diag(products)[1:] + 1e-100
    return np.linalg.solve(products[1:, 1:] + np.diag(ridge), products[0, 1:] + ridge * usual)


def _guess(law: Law, features: np.ndarray, terms: np.ndarray) -> Guess:
    mean, variance = np.tensordot(law.weights, features, 1), np.tensordot(law.spread, terms, 1)
    return Guess(mean, np.sqrt(variance), law.variances)


def hindsight_law(sequence: Sequence, forecasting: Law) -> Law:
    """From a random choice of the frames that have one on each side."""
    inner = 1 + np.flatnonzero(np.isfinite(sequence.images[1:-1]).any(axis=(1, 2)))
    count = max(_MOST_PIXELS // sequence.images[0].size, 10)
    steps = set(np.random.default_rng(0).permutation(inner)[:count].tolist())
    hindsight, rings = Hindsight.of(sequence, forecasting, steps), len(forecasting.variances)
    usual = np.concatenate([np.ones(rings), np.zeros(rings)])
    law = Law(usual, forecasting.variances, np.eye(4)[1])
    for _ in range(_PASSES):
        law = hindsight.improved(law)
    return law
