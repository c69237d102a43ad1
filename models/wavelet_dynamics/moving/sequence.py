"""A run of frames, passed through in order: its flows, its outlooks and their sums of squares."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage, optimize

from models.core.ops.records import Floats
from models.wavelet_dynamics.moving.flow import Tracker
from models.wavelet_dynamics.moving.images import Canvas, blurred, cosines
from models.wavelet_dynamics.moving.outlook import VARIANCE_TERMS, Law, Outlook, Past, completed

_PASSES = 6
_LEAST_VARIANCE = 0.05  # of the mean, even where all has been dry
_MOST_PIXELS = 200_000  # on which the variance terms are weighed


class Step(NamedTuple):
    """What the likelihood needs of one frame after the first."""

    features: np.ndarray  # (feature, row, column)
    scale: np.ndarray
    whole: np.ndarray  # the frame with a draw at each gap


class Squares(NamedTuple):
    """Products of the cosines of [frame, features] / scale; a frame counts by its seen share."""

    pooled: Floats  # (ring, column, column)
    with_slopes: Floats  # (step, ring, axis, column)
    counts: Floats  # (ring,)
    log_scale: Floats

    def centred_on(self, weights: np.ndarray) -> Self:
        """With the likelihood's peak moved to these weights, and its curvature as it was.

        Weighing by the errors' spectrum makes an error at large scales cheap. Where dry pixels bend
        the linear law, the weights would use that, and every storm would grow.
        """
        own, pooled = slice(1, 1 + len(weights)), self.pooled.copy()
        left_over = pooled[:, 0, own] - pooled[:, own, own] @ weights
        pooled[:, 0, 0] -= 2 * left_over @ weights
        pooled[:, 0, own] -= left_over
        pooled[:, own, 0] -= left_over
        return self._replace(pooled=pooled)


@dataclass(frozen=True, eq=False)
class Sequence:
    images: np.ndarray  # (step, row, column) about the level, NaN where nothing was seen
    start: Tracker
    lowest: float
    span: float

    @classmethod
    def of(cls, images: np.ndarray) -> Self:
        return cls(
            images,
            Tracker.first(images),
            float(np.nanquantile(images, 0.05)),
            float(np.nanmax(images) - np.nanmin(images)),
        )

    @cached_property
    def canvas(self) -> Canvas:
        return Canvas(self.images.shape[1:])

    @cached_property
    def flows(self) -> np.ndarray:
        """From each frame to the next, as the frames up to it give that."""
        tracker, flows = self.start, [self.start.flow.astype(np.float32)]
        for before, image in zip(self.images, self.images[1:], strict=False):
            tracker = tracker.after(before, image)
            flows.append(tracker.flow.astype(np.float32))
        return np.array(flows)

    @cached_property
    def first_variances(self) -> np.ndarray:
        """The first frame has no past, and so a spectrum of its own."""
        squares = np.bincount(self.canvas.rings.ravel(), cosines(self._first_guess).ravel() ** 2)
        return squares / self.canvas.ring_sizes + 1e-4 * np.nanvar(self.images)

    @cached_property
    def first_filled(self) -> np.ndarray:
        return completed(self.canvas, self.images[0], self.first_variances)

    @cached_property
    def _first_guess(self) -> np.ndarray:
        gaps = np.isnan(self.images[0])
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        return self.images[0][*nearest]

    def outlooks(self, law: Law) -> Iterator[tuple[Outlook, np.ndarray]]:
        """For each frame after the first, with its errors over their scale; last, the next's."""
        first = self.first_filled
        past = Past.first(self.canvas, self.images[0], first)
        for image, flow in zip([*self.images[1:], np.nan * first], self.flows, strict=True):
            outlook = Outlook(self.canvas, past, flow, law, self.lowest, self.span)
            errors = (image - outlook.expected) / outlook.scale
            yield outlook, errors
            filled = outlook.expected + outlook.scale * completed(
                self.canvas, errors, law.variances
            )
            past = outlook.then(filled, np.isfinite(image))

    def step(self, t: int, outlook: Outlook, errors: np.ndarray) -> Step:
        drawn = completed(self.canvas, errors, outlook.law.variances, np.random.default_rng(t))
        return Step(outlook.features, outlook.scale, outlook.expected + outlook.scale * drawn)

    def squares(self, steps: Iterator[Step] | list[Step]) -> Squares:
        rings = self.canvas.rings.ravel()
        members = [np.flatnonzero(rings == ring) for ring in range(rings.max() + 1)]
        shares = np.isfinite(self.images[1:]).mean(axis=(1, 2))
        products, log_scale = [], 0.0
        for share, (features, scale, whole) in zip(shares, steps, strict=False):
            columns = cosines(np.concatenate([whole[None], features]) / scale).reshape(
                -1, len(rings)
            )
            products.append([share * columns[:, own] @ columns[:, own].T for own in members])
            log_scale += share * np.log(scale).sum()
        by_step, counts = np.array(products), shares.sum() * self.canvas.ring_sizes
        return Squares(by_step.sum(axis=0), by_step[:, :, -2:].copy(), counts, np.array(log_scale))

    def pilot(self) -> Law:
        """Least squares, the spectrum and the variance terms in turn, with gaps drawn anew."""
        bands, change = len(self.canvas.blurs) + 1, self._usual_change
        weights = np.concatenate([np.full(bands, 0.7), np.zeros(bands + 3)])
        spread = np.eye(len(VARIANCE_TERMS))[0] * change
        law = Law(weights, 1.5 ** np.arange(len(self.canvas.ring_sizes)) / 2, spread)
        for _ in range(_PASSES):
            law = self._improved(law, weights)
        return law

    @cached_property
    def _usual_change(self) -> float:
        detail = self._first_guess - blurred(self._first_guess, 1.0)
        return float(np.mean(detail**2) + 0.1 * np.nanvar(self.images))

    def _improved(self, law: Law, usual: np.ndarray) -> Law:
        samples, every = [], 1 + self.images.size // _MOST_PIXELS

        def steps() -> Iterator[Step]:
            for t, (outlook, errors) in enumerate(self.outlooks(law)):
                columns = [(errors * outlook.scale) ** 2, outlook.scale**2, *outlook.variance_terms]
                samples.append(np.array(columns)[:, np.isfinite(errors)][:, t % every :: every])
                yield self.step(t, outlook, errors)

        pooled, _, counts, _ = self.squares(steps())
        normal = pooled.sum(axis=0)  # as if the errors were white; see `Squares.centred_on`
        # A weak pull towards persistence settles what few or still frames leave open.
        ridge = np.append(np.full(len(usual) - 1, 4.0), [1 / np.nanvar(self.images), 4.0, 4.0])
        score = normal[0, 1:] + ridge * np.append(usual, [0, 0])
        weights = np.linalg.solve(normal[1:, 1:] + np.diag(ridge), score)
        contrast = np.append(1.0, -weights)
        variances = np.maximum(pooled @ contrast @ contrast / counts, 1e-9)
        variances /= np.average(variances, weights=counts)
        return Law(weights[:-2], variances, _spread(*np.split(np.hstack(samples), [1, 2])))


def _spread(squares: np.ndarray, variance: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The weights, none negative, with which the terms best give the squared errors."""
    squares, variance = squares[0], variance[0]
    least, sizes = _LEAST_VARIANCE * squares.mean() + 1e-100, terms.mean(axis=1) + 1e-100
    for _ in range(5):
        scaled = terms.T / sizes / variance[:, None]
        spread = optimize.nnls(scaled, (squares - least) / variance)[0] / sizes
        spread[0] += least
        variance = spread @ terms
    return spread
