"""A run of frames, passed through in order: its flows, its outlooks and their sums of squares."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.linalg import lstsq
from scipy import ndimage, optimize

from models.core.frames.seasons import Seasons
from models.core.ops.records import Floats
from models.wavelet_dynamics.moving.flow import Tracker
from models.wavelet_dynamics.moving.gaps import completed
from models.wavelet_dynamics.moving.images import Canvas, blurred, cosines
from models.wavelet_dynamics.moving.outlook import VARIANCE_TERMS, Law, Outlook, Past

_LATER_PASSES = 4
_WORTH_A_FLOW = 0.95  # the share of the squared error that it may leave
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

    def centred_on(self, weights: np.ndarray, in_slopes_too: bool) -> Self:
        """With the likelihood's peak moved to these weights, and its curvature as it was.

        Weighing by the errors' spectrum makes an error at large scales cheap. Where dry pixels bend
        the linear law, the weights would use that, and every storm would grow.
        """
        own, pooled = slice(1, 1 + len(weights)), self.pooled.copy()
        left_over = pooled[:, 0, own] - pooled[:, own, own] @ weights
        pooled[:, 0, 0] -= 2 * left_over @ weights
        pooled[:, 0, own] -= left_over
        pooled[:, own, 0] -= left_over
        # That takes a mix of the features from the frames in each ring. Unless their products with
        # the slopes lose it too, a sum of squares can be negative, and the posterior improper.
        with_slopes = self.with_slopes.copy()
        for ring, products in enumerate(pooled if in_slopes_too else ()):
            mix = lstsq(products[own, own], left_over[ring])[0]
            with_slopes[:, ring, :, 0] -= with_slopes[:, ring, :, own] @ mix
            products[-2:, 0] = products[0, -2:] = with_slopes[:, ring, :, 0].sum(axis=0)
        return self._replace(pooled=pooled, with_slopes=with_slopes)


@dataclass(frozen=True, eq=False)
class Sequence:
    images: np.ndarray  # (step, row, column) about what is usual, NaN where nothing was seen
    seasons: Seasons | None
    start: Tracker | None  # None if the frames stand still
    lowest: float
    span: float

    @classmethod
    def of(cls, images: np.ndarray, seasons: Seasons | None, has_flow: bool) -> Self:
        whole = seasons.images if seasons else images
        return cls(
            images,
            seasons,
            Tracker.first(images) if has_flow else None,
            float(np.nanquantile(whole, 0.05)),
            float(np.nanmax(whole) - np.nanmin(whole)),
        )

    def dry(self, step: int) -> float | np.ndarray:
        """What a dry pixel would hold in that step's image."""
        return self.lowest - self.seasons.image(step) if self.seasons else self.lowest

    @cached_property
    def canvas(self) -> Canvas:
        return Canvas(self.images.shape[1:])

    @cached_property
    def flows(self) -> np.ndarray:
        """From each frame to the next, as the frames up to it give that."""
        if self.start is None:
            return np.broadcast_to(np.float32(0), (len(self.images), 2, *self.canvas.shape))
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

    def outlooks(self, law: Law, backwards: bool = False) -> Iterator[tuple[Outlook, np.ndarray]]:
        """For each frame after the first, with its errors over their scale; last, the next's."""
        steps, sign = np.arange(len(self.images) + 1), -1 if backwards else 1
        steps = steps[::-1] - 1 if backwards else steps
        images = self.images[::sign]
        first = self.first_filled
        if backwards:
            first = completed(self.canvas, images[0], self.first_variances)
        past = Past.first(self.canvas, images[0], first)
        later = [*images[1:], np.nan * first]
        for t, image, flow in zip(steps[1:], later, self.flows[::sign], strict=True):
            outlook = Outlook(self.canvas, past, sign * flow, law, self.dry(t), self.span)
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
        shares = np.isfinite(self.images[1:]).mean(axis=(1, 2))
        products, log_scale = [], 0.0
        for share, (features, scale, whole) in zip(shares, steps, strict=False):
            columns = cosines(np.concatenate([whole[None], features]) / scale)
            products.append(share * self.canvas.products_by_ring(columns))
            log_scale += share * np.log(scale).sum()
        by_step, counts = np.array(products), shares.sum() * self.canvas.ring_sizes
        return Squares(by_step.sum(axis=0), by_step[:, :, -2:].copy(), counts, np.array(log_scale))

    @cached_property
    def first_law(self) -> Law:
        bands = len(self.canvas.blurs) + 1
        detail = self._first_guess - blurred(self._first_guess, 1.0)
        change = np.mean(detail**2) + 0.1 * np.nanvar(self.images)
        return Law(
            np.concatenate([np.full(bands, 0.7), np.zeros(bands + 3)]),
            1.5 ** np.arange(len(self.canvas.ring_sizes)) / 2,
            np.eye(len(VARIANCE_TERMS))[0] * change,
        )

    def improved(self, law: Law) -> tuple[Law, float]:
        """Least squares, the spectrum and the variance terms, with gaps drawn anew.

        With it comes the mean squared error of the `law` that was given.
        """
        samples, every, usual = [], 1 + self.images.size // _MOST_PIXELS, self.first_law.weights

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
        squares, variance, terms = np.split(np.hstack(samples), [1, 2])
        spread, error = best_spread(squares, variance, terms), squares.mean()
        if not terms[-1].any():
            # Nothing was unseen, but it may be in an update. An AR(1) would pass on so much.
            spread[-1] = error * max(1 - error / np.nanvar(self.images), 0.0)
        return Law(weights[:-2], variances, spread), error


def pilot(images: np.ndarray, seasons: Seasons | None) -> tuple[Sequence, Law]:
    """A flow is tracked only where that clearly helps, since one can be read into any noise."""

    def begun(has_flow: bool) -> tuple[Sequence, Law, float]:
        sequence = Sequence.of(images, seasons, has_flow)
        return sequence, *sequence.improved(sequence.improved(sequence.first_law)[0])

    still, flowing = begun(has_flow=False), begun(has_flow=True)
    sequence, law, _ = flowing if flowing[2] < _WORTH_A_FLOW * still[2] else still
    for _ in range(_LATER_PASSES):
        law, _ = sequence.improved(law)
    return sequence, law


def best_spread(squares: np.ndarray, variance: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The weights, none negative, with which the terms best give the squared errors."""
    squares, variance = squares[0], variance[0]
    least, sizes = _LEAST_VARIANCE * squares.mean() + 1e-100, terms.mean(axis=1) + 1e-100
    for _ in range(5):
        scaled = terms.T / sizes / variance[:, None]
        spread = optimize.nnls(scaled, (squares - least) / variance)[0] / sizes
        spread[0] += least
        variance = spread @ terms
    return spread
