"""The flow of a sequence of images, as (axis, row, column) in pixels per step."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from models.wavelet_dynamics.moving.images import Motion, blurred

_MOST_PAIRS = 100
_MEMORY = 0.8  # the weight that a pair of frames keeps after each step
_SHARED = 0.3  # the weight of the whole map in each place's own estimate
_BLUR = 1.0


def usual_shift(images: np.ndarray) -> tuple[np.ndarray, float]:
    """The whole-pixel move after which frames best match the next, and the share of the squared
    change that it leaves. Gaps are NaN.
    """
    shape = np.array(images.shape[1:])
    reach = np.maximum(shape // 3, 1)
    size, sums = tuple(shape + reach), np.zeros((2, *(shape + reach)))
    for t in np.unique(np.linspace(0, len(images) - 2, _MOST_PAIRS).astype(int)):
        seen, values = np.isfinite(images[t : t + 2]), np.nan_to_num(images[t : t + 2])
        before, after = (fft.rfft2([seen[k], values[k], values[k] ** 2], size) for k in (0, 1))
        before = before.conj()
        squares = before[0] * after[2] + before[2] * after[0] - 2 * before[1] * after[1]
        sums += fft.irfft2([squares, before[0] * after[0]], size)
    squares, pairs = np.roll(sums, reach, axis=(1, 2))[:, : 2 * reach[0] + 1, : 2 * reach[1] + 1]
    change = np.where(pairs > max(pairs.max() / 3, 0.5), squares / np.maximum(pairs, 0.5), np.inf)
    if not 0 < (still := change[*reach]) < np.inf:
        return np.zeros(2), 1.0
    return np.unravel_index(change.argmin(), change.shape) - reach + 0.0, change.min() / still


def _normal_equations(
    before: np.ndarray, after: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By pixel, for a correction of the flow (Lucas and Kanade, 1981). Gaps are NaN."""
    pair = np.array([before, after])
    seen = blurred(np.isfinite(pair) * 1.0, _BLUR)
    smooth = blurred(np.nan_to_num(pair), _BLUR) / np.maximum(seen, 1e-3)
    # Large shapes grow and decay as a whole, which would pass for motion.
    smooth -= blurred(smooth * seen, 2 * _BLUR) / np.maximum(blurred(seen, 2 * _BLUR), 1e-3)
    # Blurs that meet the edge or a gap stand still with it, and would slow the flow down.
    whole = blurred(np.pad(seen, ((0, 0), (1, 1), (1, 1))), 2 * _BLUR)[:, 1:-1, 1:-1]
    seen = seen * whole**3
    motion = Motion(flow)
    moved = motion(smooth[0])
    weight = (motion(seen[0]) * seen[1]) ** 2 * (motion.outside == 0)
    slope = np.array(np.gradient((moved + smooth[1]) / 2))
    return weight * slope[:, None] * slope, weight * slope * (moved - smooth[1])


class Tracker(NamedTuple):
    """The flow as the frames so far give it, and the information that they hold about it."""

    flow: np.ndarray
    information: np.ndarray  # (axis, axis, row, column)

    @classmethod
    def first(cls, images: np.ndarray) -> Self:
        """Before any pair has been seen: one flow for the whole map, from the first frames."""
        images = images[: _MOST_PAIRS // 8]
        flow = usual_shift(images)[0][:, None, None] * np.ones(images.shape[1:])
        for _ in range(3):
            pairs = [_normal_equations(before, after, flow) for before, after in pairwise(images)]
            matrix, score = (np.mean(part, axis=(0, -2, -1)) for part in zip(*pairs, strict=True))
            flow = flow + np.clip(np.linalg.lstsq(matrix, score, 1e-3)[0], -1, 1)[:, None, None]
        return cls(flow, 2 * matrix[..., None, None] * np.ones(images.shape[1:]))

    def after(self, before: np.ndarray, image: np.ndarray) -> Self:
        """With one more pair of frames. The flow may vary over about a fifth of the map."""
        matrix, score = (
            blurred(part, max(image.shape) / 5) + _SHARED * part.mean(axis=(-2, -1), keepdims=True)
            for part in _normal_equations(before, image, self.flow)
        )
        information = _MEMORY * self.information + matrix
        # Along a straight edge the flow cannot be seen, and stays as it was.
        ridge = 0.05 * np.trace(information) + 1e-100
        (a, b), (_, d) = information + np.eye(2)[..., None, None] * ridge
        change = np.array([d * score[0] - b * score[1], a * score[1] - b * score[0]]) / (
            a * d - b * b
        )
        return type(self)(self.flow + np.clip(change, -2, 2), information)
