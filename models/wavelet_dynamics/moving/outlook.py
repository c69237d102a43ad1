"""What the frames so far say about the next one. Images are about what is usual."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.wavelet_dynamics.moving.images import Canvas, Motion, blurred

_RECENT = 0.5  # the weight that past errors keep after each step
VARIANCE_TERMS = ("floor", "recent errors", "level", "slope", "unseen")


class Law(NamedTuple):
    """The next frame is weights @ features + scale * a field with `variances` by ring."""

    weights: np.ndarray  # each band at lag one, each at lag two, two for the past mean, a constant
    variances: np.ndarray
    spread: np.ndarray  # scale^2 = spread @ the variance terms


class Past(NamedTuple):
    bands: np.ndarray  # of the last frame, with its gaps filled
    earlier: np.ndarray  # those of the frame before, moved on by one step
    unseen: np.ndarray  # about how many steps ago each pixel's water was last observed
    errors: np.ndarray  # recent squared errors nearby
    mean: np.ndarray  # of all frames so far, where they lay
    frames: int

    @classmethod
    def first(cls, canvas: Canvas, image: np.ndarray, filled: np.ndarray) -> Self:
        bands = canvas.bands(filled)
        errors = blurred(bands[0] ** 2 + bands[1] ** 2 * (len(bands) > 2), 1.5)
        return cls(bands, bands, np.isnan(image) * 1.0, errors, filled, 1)


@dataclass(frozen=True, eq=False)
class Outlook:
    canvas: Canvas
    past: Past
    flow: np.ndarray
    law: Law
    lowest: float | np.ndarray  # the value of a dry pixel
    span: float  # of the values, which bounds the scale however far a forecast goes

    @cached_property
    def _motion(self) -> Motion:
        return Motion(self.flow)

    @cached_property
    def _moved(self) -> np.ndarray:
        """(lag, band, row, column). What enters resembles the edge, as far as its band reaches."""
        reach = 2 * np.append(self.canvas.blurs, 2 * self.canvas.blurs[-1])[:, None, None]
        lags = [self.past.bands, self.past.earlier]
        return self._motion(np.array(lags)) * np.exp(-self._motion.outside / reach)

    @cached_property
    def _plain_features(self) -> np.ndarray:
        smooth = blurred(self.past.mean, 2.0)
        still = [self.past.mean - smooth, smooth, np.ones(self.canvas.shape)]
        return np.concatenate([*self._moved, still])

    @cached_property
    def expected(self) -> np.ndarray:
        return self.mean(self.law.weights)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The change of what moves, per pixel of further flow along each axis."""
        count = 2 * len(self.past.bands)
        return -np.array(
            np.gradient(np.tensordot(self.law.weights[:count], self._plain_features[:count], 1))
        )

    @property
    def features(self) -> np.ndarray:
        """Those of `Law.weights`, then the two slopes."""
        return np.concatenate([self._plain_features, self._slopes])

    def mean(self, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, self._plain_features, 1)

    @cached_property
    def _carried(self) -> tuple[np.ndarray, np.ndarray]:
        unseen, errors = self._motion(np.array([self.past.unseen, self.past.errors]))
        return np.maximum(unseen, np.minimum(self._motion.outside, 1.0)), errors

    @property
    def variance_terms(self) -> np.ndarray:
        unseen, errors = self._carried
        level = np.maximum(self.expected - self.lowest, 0.0)
        slope = blurred(np.sum(self._slopes**2, axis=0), 1.0)
        return np.array([np.ones(level.shape), errors, level, slope, np.sqrt(unseen)])

    @cached_property
    def scale(self) -> np.ndarray:
        return np.sqrt(np.tensordot(self.law.spread, self.variance_terms, 1)).clip(
            max=self.span / 2
        )

    def then(self, filled: np.ndarray, is_seen: np.ndarray | bool) -> Past:
        """The past once this frame has come."""
        (unseen, errors), past = self._carried, self.past
        squares = blurred(np.where(is_seen, (filled - self.expected) ** 2, errors), 1.5)
        return Past(
            self.canvas.bands(filled),
            self._moved[0],
            np.where(is_seen, 0.0, unseen + 1),
            _RECENT * errors + (1 - _RECENT) * squares,
            past.mean + (filled - past.mean) / (past.frames + 1),
            past.frames + 1,
        )
